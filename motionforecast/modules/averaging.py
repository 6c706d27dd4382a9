"""A moving average of the weights, for `model.weight_average`, and what Lightning's own needs in order to work.

Lightning's WeightAveraging does not serve as ours: it reads its counter back from the device at every step, and the
checkpoints of interrupted runs hold this one's state.
"""

from typing import Any

import torch
from pytorch_lightning import LightningModule
from pytorch_lightning.callbacks import WeightAveraging
from torch import Tensor, nn

from motionforecast._support.errors import InputError


class WeightAverage:
    """`spare` is the average or, while that is `in_use`, the trained weights. It is empty if there is no average."""

    def __init__(self, spare: list[Tensor] | None = None, in_use: bool = False) -> None:
        self.spare, self.in_use = spare or [], in_use

    def start(self, module: LightningModule, decay: float) -> None:
        self.spare = [weight.to(module.device) for weight in self.spare]
        self.use(module, False)
        if not (decay and self.spare):
            self.spare = [parameter.detach().clone() for parameter in module.parameters()] if decay else []

    def update(self, module: nn.Module, decay: float, step: int) -> None:
        if self.spare:
            decay = min(decay, step / (step + 9))  # Soon forgets the start.
            torch._foreach_lerp_(self.spare, [weight.detach() for weight in module.parameters()], 1 - decay)

    @torch.no_grad()
    def use(self, module: nn.Module, wanted: bool) -> None:
        if self.spare and wanted != self.in_use:
            for parameter, spare in zip(module.parameters(), self.spare, strict=True):
                current = parameter.clone()
                parameter.copy_(spare)
                spare.copy_(current)
            self.in_use = wanted


def _lightnings(module: LightningModule) -> list[WeightAveraging]:
    callbacks = module._trainer.callbacks if module._trainer else []  # type: ignore[attr-defined]
    return [each for each in callbacks if isinstance(each, WeightAveraging)]


def set_up_lightnings_average(module: LightningModule, own_decay: float) -> None:
    """It has copied the module before the network was built, and would average buffers that hold indices."""
    for callback in _lightnings(module):
        if own_decay:
            raise InputError(f"Both model.weight_average and {type(callback).__name__} average the weights: keep one.")
        callback._use_buffers = False
        callback.setup(module.trainer, module, "fit")


def save_lightnings_average(module: LightningModule, checkpoint: dict[str, Any]) -> None:
    """It leaves a checkpoint of weights alone unaveraged, and its copy has the radius of an earlier validation."""
    for callback in _lightnings(module):
        if module.trainer.state.fn == "fit":
            averaged = {"state_dict": checkpoint["state_dict"]}
            callback.on_save_checkpoint(module.trainer, module, averaged)
            weights = dict(module.named_parameters(remove_duplicate=False))
            checkpoint["state_dict"] = module.state_dict() | {name: averaged["state_dict"][name] for name in weights}
