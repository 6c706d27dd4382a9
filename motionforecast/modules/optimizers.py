"""The optimiser that `model.optimizer` names, and the scheduler that `model.schedule` names."""

import math
import sys
from typing import Any

import torch
from pytorch_lightning.utilities.types import LRSchedulerConfig
from torch import nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.own_code import Named, build, find_class, name_and_arguments, parameters_of
from motionforecast.modules.muon import Muon

OPTIMIZERS = {"adamw": torch.optim.AdamW, "muon": Muon, "sgd": torch.optim.SGD}
SCHEDULES = ("cosine", "linear", "step", "constant")
WARM_UP = 0.03


def optimizer_class(named: Named) -> type[Optimizer]:
    name = name_and_arguments(named, "model.optimizer")[0]
    if "." not in name and name not in OPTIMIZERS:
        raise unknown("optimizer", name, OPTIMIZERS)
    return OPTIMIZERS.get(name) or find_class(name, Optimizer, "optimizer")


def scheduler_class(named: Named) -> type[LRScheduler]:
    name, arguments = name_and_arguments(named, "model.schedule")
    if "." in name:
        return find_class(name, LRScheduler, "schedule")
    if name not in SCHEDULES:
        raise unknown("schedule", name, SCHEDULES)
    if arguments:
        raise InputError(f"The schedule {name} takes no settings, but was given {', '.join(arguments)}.")
    return Schedule


def build_optimizer(module: nn.Module, named: Named, rate: float, decay: float, fused: bool) -> Optimizer:
    """An optimiser's own `lr` and `weight_decay` come before the model's."""
    kind, (name, own) = optimizer_class(named), name_and_arguments(named, "model.optimizer")
    groups = [[parameter for parameter in module.parameters() if parameter.requires_grad]]
    settings: dict[str, Any] = {"lr": rate, "weight_decay": decay}
    if name == "sgd":
        settings["momentum"] = 0.9
    elif name in OPTIMIZERS:
        settings["fused" if fused else "foreach"] = True  # fused=False alone would loop over the parameters.
    elif not any(key == "weight_decay" or each.kind is each.VAR_KEYWORD for key, each in parameters_of(kind).items()):
        del settings["weight_decay"]
        if decay:
            raise InputError(f"{name} has no weight decay: set model.weight_decay to 0.")
    if kind is Muon:
        layers = {id(layer.weight) for layer in module.modules() if isinstance(layer, nn.Linear | nn.Conv2d)}
        groups = [[each for each in groups[0] if (id(each) in layers) == is_matrix] for is_matrix in (True, False)]
        if not groups[0]:
            raise InputError("model.optimizer muon acts on Linear and Conv2d layers, and this network has none.")
    return build(kind, "model.optimizer", *groups, **settings | own)


class Schedule(LRScheduler):
    """One of SCHEDULES. It stores nothing, so a resumed run may have another length or learning rate."""

    def __init__(self, optimizer: Optimizer, name: str, total_steps: float) -> None:
        if name in ("cosine", "linear") and math.isinf(total_steps):
            raise InputError(f"The schedule {name} needs the length of the run: set max_steps or max_epochs.")
        self.name, self.total_steps = name, total_steps
        super().__init__(optimizer)

    def _share(self, step: int) -> float:
        if self.name in ("step", "constant"):
            return 0.9 ** (step // 10_000) if self.name == "step" else 1.0
        warm, progress = min(1.0, (step + 1) / (WARM_UP * self.total_steps)), min(1.0, step / self.total_steps)
        return warm * (1 - progress) if self.name == "linear" else warm * (1 + math.cos(math.pi * progress)) / 2

    def get_lr(self) -> list[Any]:
        share = self._share(self.last_epoch)
        return [group.setdefault("initial_lr", group["lr"]) * share for group in self.optimizer.param_groups]

    def go_to(self, step: int) -> None:
        self.last_epoch = step
        for group, rate in zip(self.optimizer.param_groups, self.get_lr(), strict=True):
            group["lr"] = rate

    def state_dict(self) -> dict[str, Any]:
        return {}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        pass


def build_scheduler(optimizer: Optimizer, named: Named, steps: float, epochs: int | None = None) -> LRSchedulerConfig:
    """A torch scheduler counts epochs, as in Lightning, if the run has a number of them. Otherwise it counts steps."""
    kind, (name, own) = scheduler_class(named), name_and_arguments(named, "model.schedule")
    if kind is Schedule:
        return LRSchedulerConfig(Schedule(optimizer, name, steps), interval="step")
    parameters = parameters_of(kind)
    interval = own.pop("interval", "epoch" if epochs and "total_steps" not in parameters else "step")
    if interval not in ("step", "epoch") or (interval == "epoch" and not epochs):
        raise InputError("model.schedule.interval must be step or, with trainer.max_epochs, epoch.")
    for length in ("T_max", "total_steps"):
        if length in parameters and own.get(length) is None and own.get("epochs") is None and math.isfinite(steps):
            own[length] = epochs if interval == "epoch" else int(steps)
    if "max_lr" in parameters:
        own.setdefault("max_lr", optimizer.param_groups[0]["lr"])
    scheduler = build(kind, "model.schedule", optimizer, **own)
    if isinstance(scheduler, ReduceLROnPlateau):  # It is stepped after each validation, which Lightning cannot do.
        return LRSchedulerConfig(scheduler, interval="step", frequency=sys.maxsize)
    return LRSchedulerConfig(scheduler, interval=interval)
