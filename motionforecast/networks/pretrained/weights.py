"""The weights of the pretrained network, and that network fitted to one skeleton. docs/pretrained.md is their card."""

from pathlib import Path
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from motionforecast._support.files import atomic_path
from motionforecast.networks.abilities import Abilities
from motionforecast.networks.layers.rollout import WindowNetwork
from motionforecast.networks.layers.shapes import count_joints
from motionforecast.networks.pretrained.network import HORIZON, PretrainedNetwork

WEIGHTS = Path(__file__).with_name("weights.pt")


def pretrained_from(checkpoint: dict[str, Any]) -> PretrainedNetwork:
    """The network of a checkpoint of the experiment `pretraining`."""
    with torch.random.fork_rng(devices=[]):  # Opening a model should not change the caller's random numbers.
        network = PretrainedNetwork(**checkpoint["generalist"])
    network.load_state_dict({name.removeprefix("network."): value for name, value in checkpoint["state_dict"].items()})
    return network


def load_pretrained() -> PretrainedNetwork:
    return pretrained_from(torch.load(WEIGHTS, map_location="cpu", weights_only=True))


def write_weights(checkpoint: str | Path, path: Path = WEIGHTS) -> None:
    """Keep only the weights of a checkpoint of the experiment `pretraining`, in 16 bits, to ship them."""
    content = torch.load(checkpoint, map_location="cpu", weights_only=True)
    kept = {name: content[name] for name in ("format_version", "generalist")}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        torch.save(kept | {"state_dict": {name: value.half() for name, value in content["state_dict"].items()}}, file)


class Pretrained(WindowNetwork):
    """The pretrained model as the network of a run, to score it beside others or to fine-tune it.

    Args:
        frozen: Keep the pretrained weights as they are.
    """

    abilities = Abilities(reads_raw_points=True)

    def __init__(
        self,
        channels: int = 66,
        dims: int = 3,
        past_frames: int = 50,
        future_frames: int = 25,
        fps: float = 25.0,
        frozen: bool = False,
    ) -> None:
        super().__init__(channels, past_frames, min(future_frames, max(1, round(HORIZON * fps))))
        self.pose, self.fps = (count_joints(channels, dims), dims), fps
        self.generalist = load_pretrained().requires_grad_(not frozen)
        self.generalist.spread.requires_grad_(False)  # A run calibrates a radius of its own.

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        fps = window.new_full(window.shape[:1], self.fps)
        times = torch.arange(1, self.future_frames + 1, device=window.device) / fps[:, None]
        return self.generalist(window.unflatten(2, self.pose), fps, times)[0].flatten(2)
