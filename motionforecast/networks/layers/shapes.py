"""The tensors that networks pass around, and the checks of their sizes."""

from numbers import Integral

from jaxtyping import Float
from torch import Tensor

from motionforecast._support.errors import InputError

Frames = Float[Tensor, "batch frames channels"]
Forecast = Float[Tensor, "batch horizon channels"]
Pose = Float[Tensor, "batch channels"]
LSTMState = tuple[Tensor, Tensor]  # hidden, cell


def check_request(past: Frames, horizon: int, channels: int | None = None, min_frames: int = 1) -> None:
    """Refuse a call that a network cannot answer."""
    if past.ndim != 3 or (channels is not None and past.shape[2] != channels):
        raise InputError(f"The past must be shaped (batch, frames, {channels or 'channels'}), not {tuple(past.shape)}.")
    if past.shape[1] < min_frames:
        raise InputError(f"This network needs a past of at least {min_frames} frame(s), but got {past.shape[1]}.")
    if horizon < 1:
        raise InputError(f"The horizon must be at least 1 frame, not {horizon}.")


def require_counts(minimum: int = 1, **counts: int) -> None:
    """Refuse any of the named settings that is not a whole number of at least `minimum`."""
    for name, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, Integral) or count < minimum:
            raise InputError(f"{name} must be a whole number of at least {minimum}, not {count!r}.")


def require_dropout(dropout: float) -> None:
    """Refuse a dropout rate that is no probability, or that would drop everything."""
    if not isinstance(dropout, int | float) or not 0 <= dropout < 1:
        raise InputError(f"dropout must be at least 0 and below 1, not {dropout!r}.")


def count_joints(channels: int, dims: int) -> int:
    """How many joints of `dims` coordinates make up `channels`."""
    require_counts(dims=dims)
    if dims not in (2, 3) or channels % dims:
        raise InputError(f"channels must be joints x dims, with dims 2 or 3: got channels={channels}, dims={dims}.")
    return channels // dims
