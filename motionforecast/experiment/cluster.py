"""Processes that torchrun or SLURM started, each with the same command."""

import os
import re
from datetime import timedelta
from typing import Any

import torch
import torch.distributed as dist
from lightning_fabric.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)

from motionforecast._support.errors import InputError

TRAINING_TIMEOUT = timedelta(minutes=30)  # Lightning's. NCCL's own is 10 minutes.
WAITING_TIMEOUT = timedelta(days=7)  # A rank 0 that dies closes its sockets, which ends the wait at once.

_waiting_group: Any = None


class SrunEnvironment(SLURMEnvironment):
    """The tasks of one srun. Lightning reads the job's variables, which may describe a larger or another shape."""

    @staticmethod
    def detect() -> bool:
        # A batch script's own shell also sees SLURM_NTASKS; only srun's tasks belong to a step. But the shell
        # of `srun --pty` is the only task of its step that runs our command.
        is_shell = "SLURM_PTY_PORT" in os.environ and os.isatty(0)
        return int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1 and not is_shell

    @staticmethod
    def _validate_srun_variables() -> None:
        """Lightning insists on --ntasks-per-node. Any even spread serves."""

    def validate_settings(self, num_devices: int, num_nodes: int) -> None:
        """`launched_shape` has set them from the step."""

    def world_size(self) -> int:
        return int(os.environ["SLURM_STEP_NUM_TASKS"])

    @property
    def main_address(self) -> str:
        if "MASTER_ADDR" not in os.environ and (nodes := os.environ.get("SLURM_STEP_NODELIST")):
            return self.resolve_root_node_address(nodes)
        return super().main_address


def launched_environment() -> ClusterEnvironment | None:
    """The launcher that started several of us, if one did."""
    if TorchElasticEnvironment.detect():
        return TorchElasticEnvironment() if int(os.environ["WORLD_SIZE"]) > 1 else None
    return SrunEnvironment(auto_requeue=False) if SrunEnvironment.detect() else None


def environment() -> ClusterEnvironment:
    """The launcher's environment, or else the one in which Lightning starts the other ranks itself."""
    return launched_environment() or LightningEnvironment()


def launched_shape(launcher: ClusterEnvironment) -> dict[str, int]:
    """The Trainer's `devices` and `num_nodes` that match the launcher's processes."""
    ranks = launcher.world_size()
    if isinstance(launcher, TorchElasticEnvironment):
        nodes = ranks // int(os.environ["LOCAL_WORLD_SIZE"])
    else:
        nodes = int(os.environ.get("SLURM_STEP_NUM_NODES") or os.environ["SLURM_NNODES"])
        spread = os.environ.get("SLURM_STEP_TASKS_PER_NODE", "")  # Such as "2(x3),1".
        if ranks % nodes or len(set(re.sub(r"\(x\d+\)", "", spread).split(","))) > 1:
            raise InputError(f"srun spread {ranks} tasks unevenly over {nodes} nodes: give it --ntasks-per-node.")
    return {"devices": ranks // nodes, "num_nodes": nodes}


def connect(launcher: ClusterEnvironment, on_gpus: bool = False) -> None:
    """Join the other ranks now, so that they can hear rank 0's plan. Lightning then trains over the same group."""
    global _waiting_group
    os.environ["MASTER_ADDR"], os.environ["MASTER_PORT"] = launcher.main_address, str(launcher.main_port)
    if on_gpus:
        if (seen := torch.cuda.device_count()) < (needed := launched_shape(launcher)["devices"]):
            raise InputError(
                f"Each of the {needed} processes on a node must see {needed} GPUs, but this one sees {seen}. "
                "With SLURM, ask for them by --gpus-per-node, not --gpus-per-task."
            )
        torch.cuda.set_device(launcher.local_rank())
    place = {"rank": launcher.global_rank(), "world_size": launcher.world_size()}
    dist.init_process_group("nccl" if on_gpus else "gloo", timeout=TRAINING_TIMEOUT, **place)  # type: ignore[arg-type]
    # Rank 0 may take hours to prepare the data, so the ranks wait for its word in a group of their own.
    _waiting_group = dist.new_group(backend="gloo", timeout=WAITING_TIMEOUT)


def disconnect() -> None:
    global _waiting_group
    if _waiting_group is not None:
        dist.barrier(_waiting_group)
        dist.destroy_process_group()
        _waiting_group = None


def from_rank_zero(message: Any) -> Any:
    box = [message]
    if _waiting_group is not None:
        dist.broadcast_object_list(box, src=0, group=_waiting_group)
    return box[0]


def is_rank_zero() -> bool:
    if launcher := launched_environment():
        return launcher.global_rank() == 0
    return int(os.environ.get("LOCAL_RANK", 0)) == 0
