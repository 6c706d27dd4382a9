"""The nearest-neighbour N-gram baseline of ERD's paper."""

from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

from motionforecast._support.errors import InputError
from motionforecast._support.precision import full_precision
from motionforecast.networks.abilities import Abilities
from motionforecast.networks.layers.shapes import Forecast, Frames, check_request, require_counts

QUERIES_AT_ONCE = 64  # bounds the table of distances, whatever the batch size


class NGram(nn.Module):
    """Finds the remembered frames nearest to the latest ones, copies what followed them, then matches again.

    Args:
        order: Frames that are compared.
        copy_frames: Frames copied from one match, if the remembered clips are long enough.
        max_megabytes: The most that is remembered. It all goes into a checkpoint.
        blend_frames: A copy starts from the latest pose, and eases onto the remembered one over this many frames.

    Example:
        >>> network = motionforecast.networks.NGram(order=3, copy_frames=5)
        >>> network.remember(torch.randn(2, 20, 6))
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    abilities = Abilities(remembers_clips=True)
    clips: Tensor

    def __init__(self, order: int = 6, copy_frames: int = 25, max_megabytes: int = 25, blend_frames: int = 0) -> None:
        super().__init__()
        require_counts(order=order, copy_frames=copy_frames, max_megabytes=max_megabytes)
        require_counts(minimum=0, blend_frames=blend_frames)
        self.order = order
        self.blend_frames = blend_frames
        self.copy_frames = copy_frames
        self.max_megabytes = max_megabytes
        self.register_buffer("clips", torch.empty(0, 0, 0))
        self.register_load_state_dict_pre_hook(_make_room)

    def remember(self, clips: Float[Tensor, "clips frames channels"]) -> None:
        """Replace the memory with these clips or, if they are too many, with an evenly spaced choice of them.

        A match may start anywhere in a clip, so long clips that overlap little make the best use of the memory.
        """
        if clips.ndim != 3 or clips.numel() == 0 or clips.shape[1] <= self.order:
            raise InputError(
                f"An N-gram of order {self.order} needs clips shaped (clips, more than {self.order} frames, channels), "
                f"not {tuple(clips.shape)}."
            )
        room = self.max_megabytes * 10**6 // (clips[0].numel() * self.clips.element_size())
        if room == 0:
            raise InputError(f"One clip is over max_megabytes={self.max_megabytes}: raise it, or cut shorter clips.")
        kept = min(room, len(clips))
        self.clips = clips.detach()[torch.arange(kept) * len(clips) // kept].to(self.clips)

    @torch.no_grad()
    def forward(self, past: Frames, horizon: int) -> Forecast:
        if len(self.clips) == 0:
            raise InputError("This N-gram has nothing to copy from: train it, or call remember(clips), first.")
        check_request(past, horizon, self.clips.shape[2], min_frames=self.order)
        stride = min(self.copy_frames, self.clips.shape[1] - self.order)
        motion = functional.pad(past[:, -self.order :], (0, 0, 0, horizon))
        # Windows that have `stride` frames after them, as an image for the convolution: (1, channels, clips, frames).
        searched = self.clips[None, :, :-stride].contiguous().permute(0, 3, 1, 2)
        half_norms = searched.square().sum(1).unfold(-1, self.order, 1).sum(-1) / 2
        starts = half_norms.shape[-1]
        following = self.order + torch.arange(stride, device=past.device)
        eased = (torch.arange(1, stride + 1, device=past.device) / (self.blend_frames + 1)).clamp(max=1)
        gap_left = (1 - eased**2 * (3 - 2 * eased))[:, None]
        for rows in motion.split(QUERIES_AT_ONCE):
            for done in range(0, horizon, stride):
                latest = rows[:, done : done + self.order].to(searched.dtype).mT[:, :, None]
                # The nearest window w to q has the largest q.w - |w|^2 / 2. Half precision cannot rank those.
                with full_precision(past):
                    best = (functional.conv2d(searched, latest)[0] - half_norms).flatten(1).argmax(1, keepdim=True)
                copied = self.clips[best // starts, best % starts + following[: horizon - done]]
                gap = rows[:, self.order + done - 1, None] - self.clips[best // starts, best % starts + self.order - 1]
                rows[:, self.order + done : self.order + done + stride] = copied + gap * gap_left[: copied.shape[1]]
        return motion[:, self.order :]


def _make_room(network: NGram, state_dict: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Give the memory the shape of the one about to be loaded."""
    if (stored := state_dict.get(f"{prefix}clips")) is not None:
        network.clips = network.clips.new_empty(stored.shape)
