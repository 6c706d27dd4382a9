"""The pretrained model: one network for any skeleton, and its weights."""

from motionforecast.networks.pretrained.network import PretrainedNetwork
from motionforecast.networks.pretrained.weights import (
    WEIGHTS,
    Pretrained,
    load_pretrained,
    pretrained_from,
    write_weights,
)

__all__ = ["WEIGHTS", "Pretrained", "PretrainedNetwork", "load_pretrained", "pretrained_from", "write_weights"]
