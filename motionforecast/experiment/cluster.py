"""Processes that torchrun or SLURM started, each with the same command."""

import os
from typing import Any

import torch
import torch.distributed as dist
from lightning_fabric.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)


def launched_environment() -> ClusterEnvironment | None:
    """The launcher that started several of us, if one did."""
    if TorchElasticEnvironment.detect():
        return TorchElasticEnvironment() if int(os.environ["WORLD_SIZE"]) > 1 else None
    # A batch script's own shell also sees SLURM_NTASKS; only srun's tasks belong to a step.
    if SLURMEnvironment.detect() and int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1:
        return SLURMEnvironment(auto_requeue=False)
    return None


def environment() -> ClusterEnvironment:
    """The launcher's environment, or else the one in which Lightning starts the other ranks itself."""
    return launched_environment() or LightningEnvironment()


def launched_shape(launcher: ClusterEnvironment) -> dict[str, int]:
    """The Trainer's `devices` and `num_nodes` that match the launcher's processes."""
    if isinstance(launcher, TorchElasticEnvironment):
        nodes = launcher.world_size() // int(os.environ["LOCAL_WORLD_SIZE"])
    else:
        nodes = int(os.environ["SLURM_NNODES"])
    return {"devices": launcher.world_size() // nodes, "num_nodes": nodes}


def connect(launcher: ClusterEnvironment) -> None:
    """Join the other ranks now, so that they can hear rank 0's plan. Lightning then trains over the same group."""
    os.environ["MASTER_ADDR"], os.environ["MASTER_PORT"] = launcher.main_address, str(launcher.main_port)
    if torch.cuda.is_available():
        torch.cuda.set_device(launcher.local_rank())
    backend = "nccl" if torch.cuda.is_available() else "gloo"
    dist.init_process_group(backend, rank=launcher.global_rank(), world_size=launcher.world_size())


def disconnect() -> None:
    if dist.is_initialized():
        dist.barrier()
        dist.destroy_process_group()


def from_rank_zero(message: Any) -> Any:
    box = [message]
    if dist.is_initialized():
        dist.broadcast_object_list(box, src=0)
    return box[0]


def is_rank_zero() -> bool:
    if launcher := launched_environment():
        return launcher.global_rank() == 0
    return int(os.environ.get("LOCAL_RANK", 0)) == 0
