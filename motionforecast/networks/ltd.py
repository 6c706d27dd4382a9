"""LTD (Mao et al., 2019): graph convolutions over the DCT coefficients of each coordinate's trajectory."""

import torch
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast.networks.layers.dct import dct_matrix
from motionforecast.networks.layers.rollout import WindowNetwork, repeat_last
from motionforecast.networks.layers.shapes import require_counts, require_dropout


class LTD(WindowNetwork):
    """Corrects the spectrum of the past padded with its last pose.

    Args:
        channels: Numbers in a pose.
        past_frames: The observed frames that it reads.
        future_frames: The frames that it predicts at once.
        hidden_size: Width of the graph network.
        blocks: Residual blocks in the graph network.
        dropout: The share of units that are dropped in training.
        coefficients: How many of the lowest frequencies are kept; by default, all.

    Example:
        >>> network = motionforecast.networks.LTD(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    dct: Tensor

    def __init__(
        self,
        channels: int = 66,
        past_frames: int = 10,
        future_frames: int = 10,
        hidden_size: int = 256,
        blocks: int = 12,
        dropout: float = 0.5,
        coefficients: int | None = None,
    ) -> None:
        super().__init__(channels, past_frames, future_frames)
        frames = past_frames + future_frames
        coefficients = frames if coefficients is None else coefficients
        require_counts(hidden_size=hidden_size, blocks=blocks, coefficients=coefficients)
        require_dropout(dropout)
        if coefficients > frames:
            raise InputError(f"coefficients must be at most past_frames + future_frames, {frames}, not {coefficients}.")

        self.register_buffer("dct", dct_matrix(frames)[:coefficients], persistent=False)
        self.embed, self.blocks, self.output = graph_layers(
            channels, coefficients, coefficients, hidden_size, blocks, dropout
        )

    def predict(self, window: Float[Tensor, "batch past channels"]) -> Float[Tensor, "batch future channels"]:
        spectrum = repeat_last(window, self.future_frames).mT @ self.dct.T
        hidden = self.embed(spectrum)
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return ((spectrum + self.output(hidden)) @ self.dct[:, self.past_frames :]).mT.to(window.dtype)


def graph_layers(
    nodes: int, inputs: int, outputs: int, hidden_size: int, blocks: int, dropout: float
) -> tuple[nn.Module, nn.ModuleList, nn.Module]:
    """The first layer, the residual blocks, and a last layer whose output starts near zero."""

    def layer(features: int) -> nn.Module:
        convolution = GraphConvolution(nodes, features, hidden_size, bias=False)  # the norm has the bias
        return nn.Sequential(convolution, NodeNorm(nodes * hidden_size), nn.Tanh(), nn.Dropout(dropout))

    first = layer(inputs)
    middle = nn.ModuleList(nn.Sequential(layer(hidden_size), layer(hidden_size)) for _ in range(blocks))
    last = GraphConvolution(nodes, hidden_size, outputs, bias=True)
    with torch.no_grad():
        for parameter in last.features.parameters():
            parameter.mul_(0.01)
    return first, middle, last


class GraphConvolution(nn.Module):
    """A x W + b, where the adjacency A is dense and learned."""

    def __init__(self, nodes: int, inputs: int, outputs: int, bias: bool) -> None:
        super().__init__()
        self.adjacency = nn.Parameter(torch.empty(nodes, nodes).uniform_(-(nodes**-0.5), nodes**-0.5))
        self.features = nn.Linear(inputs, outputs, bias=bias)

    def forward(self, x: Float[Tensor, "batch nodes inputs"]) -> Float[Tensor, "batch nodes outputs"]:
        return self.features(torch.bmm(self.adjacency.expand(x.shape[0], -1, -1), x))


class NodeNorm(nn.BatchNorm1d):
    """Batch norm with statistics of its own for each feature of each node."""

    def forward(self, input: Float[Tensor, "batch nodes features"]) -> Float[Tensor, "batch nodes features"]:
        flat = input.flatten(1)
        if self.training and len(flat) == 1:  # An epoch's last batch can be one window, which has no variance.
            flat = nn.functional.batch_norm(flat, self.running_mean, self.running_var, self.weight, self.bias)
            return flat.view_as(input)
        return super().forward(flat).view_as(input)
