"""Initial weights that the recurrent networks share."""

import torch
from torch import nn

OPEN = 2.0  # A gate with this bias lets 88% through.


def offset_layer(features: int, channels: int) -> nn.Linear:
    """An output layer that starts near zero, so that a residual network starts near zero velocity."""
    layer = nn.Linear(features, channels)
    # Not exactly zero: that would keep the first gradient from every layer below.
    nn.init.normal_(layer.weight, std=0.01 * features**-0.5)
    nn.init.zeros_(layer.bias)
    return layer


@torch.no_grad()
def start_transparent(network: nn.Module) -> None:
    """Initial weights under which a frame reaches the output, for networks that must learn to repeat their input.

    Under torch's own, each LSTM layer shrinks the signal eightfold and blurs it with the frames before. Here every map
    is orthogonal, and an LSTM writes and shows its input and forgets the rest.
    """
    for layer in network.modules():
        if isinstance(layer, nn.Linear):
            nn.init.orthogonal_(layer.weight)
            nn.init.zeros_(layer.bias)
        elif isinstance(layer, nn.LSTM):
            for from_input, from_hidden, bias, second_bias in layer.all_weights:  # type: ignore[misc]
                write, forget, _, show = bias.zero_().chunk(4)
                write += OPEN
                show += OPEN
                forget -= OPEN
                second_bias.zero_()
                for gate, gain in zip(from_input.chunk(4), (0.1, 0.1, 1.0, 0.1), strict=True):
                    nn.init.orthogonal_(gate, gain)  # Only the candidate follows the input closely.
                from_hidden.mul_(0.5)
