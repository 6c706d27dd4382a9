"""What a network can do besides forecasting. Shared code asks only here."""

import inspect
from dataclasses import dataclass, replace

from torch import nn

from motionforecast._support.errors import InputError


@dataclass(frozen=True)
class Abilities:
    """What a network declares, as a class or an instance attribute named `abilities`.

    Args:
        fixed_length: `forward(past)` takes no horizon. Longer forecasts are rolled out on its own output.
        draws_futures: `draw(past, horizon)` gives another future at each call, while `forward` repeats itself.
            A `forward` that draws at random needs no declaration.
        gives_futures: `futures(past)` gives several futures at once, (batch, count, frames, channels), and their
            probabilities, (batch, count).
        trains_futures: `forecast_and_loss(past, future, known, progress)` gives its single forecast, and a loss of its
            futures that is added to the forecast's. `known` marks the future's measured channels, and is None if all
            are. `progress` is the share of training that is done.
        remembers_clips: `remember(clips)` is given training windows before anything is trained.
        next_frame: `next_frame_loss(inputs, targets)` lets `NextFrameModule` train it one frame ahead.
        has_state: `read(poses, state)` gives each frame's next pose and the state after the last, so any loss can
            train it one frame ahead.
        reads_raw_points: Its channels must be the body's points, neither centred one by one nor scaled unevenly.
        extrapolates: It continues any values by a fixed rule, so it is applied to the positions themselves.

    Example:
        >>> from torch import nn
        >>> from motionforecast.networks import Abilities
        >>> class Still(nn.Module):
        ...     abilities = Abilities(fixed_length=True)
        ...
        ...     def forward(self, past):
        ...         return past[:, -1:]
        >>> Still.abilities.fixed_length
        True
    """

    fixed_length: bool = False
    draws_futures: bool = False
    remembers_clips: bool = False
    next_frame: bool = False
    has_state: bool = False
    reads_raw_points: bool = False
    extrapolates: bool = False
    gives_futures: bool = False
    trains_futures: bool = False


_METHODS = {
    "draws_futures": "draw",
    "gives_futures": "futures",
    "trains_futures": "forecast_and_loss",
    "remembers_clips": "remember",
    "next_frame": "next_frame_loss",
    "has_state": "read",
}


def abilities_of(network: nn.Module | type[nn.Module]) -> Abilities:
    """Those that it declares. A network that declares none, as one copied from a paper, is read from its methods."""
    kind = network if isinstance(network, type) else type(network)
    declared = getattr(network, "abilities", None)
    if not isinstance(declared, Abilities):
        declared = Abilities(
            remembers_clips=hasattr(network, "remember"),
            next_frame=hasattr(network, "next_frame_loss"),
            reads_raw_points=getattr(network, "reads_raw_points", False),
        )
    for ability, method in _METHODS.items():
        if getattr(declared, ability) and not hasattr(network, method):
            raise InputError(f"{kind.__name__} declares {ability}, but has no method `{method}`.")
    return replace(declared, fixed_length=declared.fixed_length or not _takes_a_horizon(kind))


def _takes_a_horizon(kind: type[nn.Module]) -> bool:
    parameters = list(inspect.signature(kind.forward).parameters.values())
    if any(each.kind is each.VAR_POSITIONAL for each in parameters):
        return True
    after_the_past = parameters[2:]
    if not after_the_past or after_the_past[0].kind in (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.VAR_KEYWORD):
        return False
    # An optional argument of a network that is built for one length is something else, such as a mask.
    is_optional = after_the_past[0].default is not inspect.Parameter.empty and after_the_past[0].name != "horizon"
    return not (is_optional and "future_frames" in inspect.signature(kind).parameters)
