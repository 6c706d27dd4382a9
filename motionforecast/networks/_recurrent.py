"""The output layer that the recurrent networks share."""

from torch import nn


def offset_layer(features: int, channels: int) -> nn.Linear:
    """An output layer that starts near zero, so that a residual network starts near zero velocity."""
    layer = nn.Linear(features, channels)
    # Not exactly zero: that would keep the first gradient from every layer below.
    nn.init.normal_(layer.weight, std=0.01 * features**-0.5)
    nn.init.zeros_(layer.bias)
    return layer
