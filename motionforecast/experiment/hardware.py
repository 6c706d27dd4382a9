"""What this machine offers a run: cores, a device, and a precision."""

import math
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.accelerators import MPSAccelerator, XLAAccelerator

from motionforecast._support.errors import InputError

CGROUP = Path("/sys/fs/cgroup")
BYTES_A_PROCESS = 2**30
OTHER_BUILD = "docs/scale.md says how to install another build of torch."

_gpus_are_elsewhere = ContextVar("gpus_are_elsewhere", default=False)


def usable_cores() -> int:
    """The cores that this process may use. A container's quota can be far below what the machine has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = (CGROUP / "cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def room_for_processes(bytes_each: int = BYTES_A_PROCESS) -> int:
    """How many small runs the memory holds."""
    limits = [usable_cores() * bytes_each]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(int((CGROUP / "memory.max").read_text()))
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20)
    return max(1, min(limits) // bytes_each)


def chosen_threads() -> int | None:
    """The user's OMP_NUM_THREADS."""
    text = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return int(text) if text.isdigit() and int(text) else None


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Compute on this many threads. What a Trainer sets for the whole process does not reach the next run."""
    before, deterministic = torch.get_num_threads(), torch.are_deterministic_algorithms_enabled()
    torch.set_num_threads(threads or before)
    try:
        yield
    finally:
        torch.set_num_threads(before)
        if torch.are_deterministic_algorithms_enabled() != deterministic:
            torch.use_deterministic_algorithms(deterministic)


@contextmanager
def planning_for_elsewhere() -> Iterator[None]:
    """Check runs on the CPU, as a cluster's login node must. Each job plans its own runs again."""
    token = _gpus_are_elsewhere.set(True)
    try:
        yield
    finally:
        _gpus_are_elsewhere.reset(token)


def named_gpus(trainer: dict[str, Any]) -> list[int] | None:
    """The GPUs that `devices` picks by their numbers, as `[2]` and "2," do."""
    devices = trainer.get("devices", 1)
    if isinstance(devices, list):
        return devices
    return [int(each) for each in re.findall(r"\d+", devices)] if "," in str(devices) else None


def gpu_memory(gpus: list[int]) -> int:
    """The bytes of the smallest. Asking how much is free would make this process take some of each."""
    return min(torch.cuda.get_device_properties(index).total_memory for index in gpus)


def _asked_devices(trainer: dict[str, Any]) -> int | None:
    """None stands for all that there are."""
    if named := named_gpus(trainer):
        return len(named)
    devices = trainer.get("devices", 1)
    return int(devices) if str(devices).isdigit() else None


def accelerator(trainer: dict[str, Any]) -> Any:
    """What the Trainer's `accelerator` stands for here. Lightning's own choice can be a GPU that torch cannot use."""
    asked = "cpu" if _gpus_are_elsewhere.get() else trainer.get("accelerator", "auto")
    if asked not in ("auto", "gpu"):
        return asked
    if torch.cuda.is_available():
        return "cuda"
    # Apple's GPU is one device, and has no DDP.
    if MPSAccelerator.is_available() and (asked == "gpu" or (_asked_devices(trainer) or 1) == 1):
        return "mps"
    return "cuda" if asked == "gpu" else "tpu" if XLAAccelerator.is_available() else "cpu"


def device_count(trainer: dict[str, Any]) -> int:
    """The processes of one run on this machine."""
    return _asked_devices(trainer) or (max(1, torch.cuda.device_count()) if accelerator(trainer) == "cuda" else 1)


def best_precision(trainer: dict[str, Any]) -> str:
    """What `precision: auto` stands for. Where bfloat16 is only emulated, it is slower than float32."""
    kind = accelerator(trainer)
    if kind == "cuda":
        native = torch.cuda.is_available() and torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = kind == "cpu" and torch.cpu._is_avx512_bf16_supported()
    return "bf16-mixed" if native else "32-true"


def describe(trainer: dict[str, Any]) -> str:
    """Such as "CPU", "4 CPU processes" or "2 x NVIDIA A100"."""
    kind, count = accelerator(trainer), device_count(trainer) * trainer.get("num_nodes", 1)
    if kind == "cpu":
        return "CPU" if count == 1 else f"{count} CPU processes"
    if kind == "cuda":
        name = torch.cuda.get_device_name((named_gpus(trainer) or [0])[0])
    else:
        name = {"mps": "Apple GPU", "tpu": "TPU"}.get(kind, "other") if isinstance(kind, str) else "other"
    return name if count == 1 else f"{count} x {name}"


def check_gpus(trainer: dict[str, Any]) -> None:
    """Refuse a GPU that would fail at the first step."""
    if accelerator(trainer) != "cuda":
        return
    if not torch.cuda.is_available():
        raise InputError(f"trainer.accelerator asks for a GPU. {unusable_gpu() or 'This process sees none.'}")
    present, builds = range(torch.cuda.device_count()), torch.cuda.get_arch_list()
    for index in named_gpus(trainer) or present:
        if index not in present:
            raise InputError(f"trainer.devices names GPU {index}, but this process sees {len(present)}, from 0 up.")
        if not _has_kernels(builds, capability := torch.cuda.get_device_capability(index)):
            raise InputError(
                f"torch {torch.__version__} has no kernels for the {torch.cuda.get_device_name(index)} (compute "
                f"capability {capability[0]}.{capability[1]}), only for {', '.join(builds)}: {OTHER_BUILD} "
                "To train without it, set trainer.accelerator to cpu."
            )


def _has_kernels(builds: list[str], capability: tuple[int, int]) -> bool:
    """sm_86 serves the later GPUs of its generation too, compute_86 all later ones, and sm_90a only its own."""
    matches = [match for build in builds if (match := re.fullmatch(r"(sm|compute)_(\d+)(\d)([af]?)", build))]
    for kind, major, minor, suffix in (match.groups() for match in matches):
        built = int(major), int(minor)
        if suffix == "a":
            serves = built == capability
        else:
            serves = built <= capability and (built[0] == capability[0] or (kind, suffix) == ("compute", ""))
        if serves:
            return True
    return not matches  # AMD's GPUs have other names.


def unusable_gpu() -> str | None:
    """Why torch cannot use this machine's NVIDIA GPU, if it has one that the user has not hidden."""
    if torch.cuda.is_available() or os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return None
    if not (tool := shutil.which("nvidia-smi")):
        return None
    try:
        query = [tool, "--query-gpu=name,driver_version", "--format=csv,noheader"]
        answer = subprocess.run(query, capture_output=True, text=True, timeout=10, check=True).stdout
        name, driver = answer.splitlines()[0].rsplit(", ", 1)
    except (OSError, subprocess.SubprocessError, IndexError, ValueError):
        return None
    build = f"for CUDA {torch.version.cuda}, and the driver is {driver}" if torch.version.cuda else "without CUDA"
    return f"torch {torch.__version__} cannot use this machine's {name}. It was built {build}: {OTHER_BUILD}"


def notes(trainer: dict[str, Any]) -> list[str]:
    """What a user who left the choice of device to us should know."""
    if trainer.get("accelerator", "auto") != "auto" or accelerator(trainer) != "cpu":
        return []
    if reason := unusable_gpu():
        return [reason]
    if device_count(trainer) == 1:
        return []
    return ["There is no GPU that several processes could train on, so the devices are CPU processes."]
