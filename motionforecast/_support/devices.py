"""The device that a user names."""

import torch

from motionforecast._support.errors import InputError


def available_device(name: str | torch.device) -> torch.device:
    """Such as "cpu", "cuda", "cuda:1" or "mps", if this machine has it. "auto" is the first GPU, or else the CPU."""
    if str(name) == "cpu":
        return torch.device("cpu")
    kind = torch.accelerator.current_accelerator(check_available=True)
    names = [f"{kind.type}:{index}" for index in range(torch.accelerator.device_count())] if kind else []
    if name == "auto":
        return torch.device(names[0] if names else "cpu")
    if str(name) not in names and f"{name}:0" not in names:
        raise InputError(
            f"There is no device '{name}' here. This build of torch can use: {', '.join(['cpu', *names])}."
        )
    return torch.device(name)
