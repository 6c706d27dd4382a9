"""ERD, the encoder-recurrent-decoder network for motion capture (Fragkiadaki et al., ICCV 2015)."""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast._support.precision import run_rnn
from motionforecast.networks.abilities import Abilities
from motionforecast.networks.layers.next_frame import NextFrameNetwork
from motionforecast.networks.layers.recurrent import start_transparent
from motionforecast.networks.layers.shapes import Forecast, Frames, LSTMState, Pose, require_counts

RELU_LIFT = 0.5


class ERD(NextFrameNetwork):
    """LSTM layers between a dense encoder and a dense decoder, which gives the next pose or a distribution over it.

    Args:
        channels: Numbers in a pose.
        hidden_size: Width of each LSTM layer.
        layers: LSTM layers.
        dense_size: Width of the encoder's two layers and of the decoder's first.
        bottleneck_size: Width of the decoder's second layer.
        mixtures: Diagonal Gaussians in the output (the paper has 5), or 0 to predict the pose itself.
        variance_padding: Added to each variance, so that no Gaussian collapses onto its mean.
        sample_seed: If given, a forecast samples the mixture, starting from this seed at every call. Otherwise it
            follows the mean of the most probable Gaussian.

    Example:
        >>> network = motionforecast.networks.ERD(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    def __init__(
        self,
        channels: int = 54,
        hidden_size: int = 1000,
        layers: int = 2,
        dense_size: int = 500,
        bottleneck_size: int = 100,
        mixtures: int = 0,
        variance_padding: float = 0.01,
        sample_seed: int | None = None,
    ) -> None:
        super().__init__()
        require_counts(channels=channels, hidden_size=hidden_size, layers=layers)
        require_counts(dense_size=dense_size, bottleneck_size=bottleneck_size)
        require_counts(minimum=0, mixtures=mixtures)
        if not 0 < variance_padding < math.inf:
            raise InputError(f"variance_padding must be a positive number, not {variance_padding}.")
        if sample_seed is not None and not mixtures:
            raise InputError("sample_seed needs a mixture to sample: set mixtures to 1 or more, or leave the seed out.")
        self.channels = channels
        self.mixtures = mixtures
        self.variance_padding = variance_padding
        self.sample_seed = sample_seed
        self.abilities = Abilities(next_frame=True, has_state=not mixtures, draws_futures=sample_seed is not None)
        self.encoder = nn.Sequential(nn.Linear(channels, dense_size), nn.ReLU(), nn.Linear(dense_size, dense_size))
        self.lstm = nn.LSTM(dense_size, hidden_size, layers, batch_first=True)
        self.decoder = nn.Sequential(
            nn.Linear(hidden_size, dense_size),
            nn.ReLU(),
            nn.Linear(dense_size, bottleneck_size),
            nn.ReLU(),
            nn.Linear(bottleneck_size, mixtures * (1 + 2 * channels) if mixtures else channels),
        )
        start_transparent(self)
        _start_linear(self.encoder)
        _start_linear(self.decoder)
        with torch.no_grad():  # Small inputs keep the first LSTM layer out of saturation.
            for parameter in self.encoder[-1].parameters():
                parameter.div_(4)

    def read(self, poses: Frames, state: LSTMState | None = None) -> tuple[Tensor, LSTMState]:
        features, new_state = run_rnn(self.lstm, self.encoder(poses), state)
        return self.decoder(features), new_state

    def next_frame_loss(self, inputs: Frames, targets: Frames, known: Tensor | None = None) -> Tensor:
        """The mean squared error or, for a mixture, the negative log-likelihood, per frame and channel."""
        if not self.mixtures:
            return super().next_frame_loss(inputs, targets, known)
        log_weights, means, variances = self._mixture(self.read(inputs)[0].to(targets.dtype))
        misfit = (targets.unsqueeze(-2) - means).square() / variances + (math.tau * variances).log()
        misfit = misfit if known is None else misfit * known.unsqueeze(-2)
        return -(log_weights - misfit.sum(-1) / 2).logsumexp(-1).mean() / self.channels

    def forward(self, past: Frames, horizon: int) -> Forecast:
        if not self.mixtures:
            return super().forward(past, horizon)
        generator = None if self.sample_seed is None else torch.Generator().manual_seed(self.sample_seed)
        return self._forecast(past, horizon, to_pose=lambda output: self._choose(output, generator))

    def draw(self, past: Frames, horizon: int) -> Forecast:
        """Another sample of the mixture at each call."""
        return self._forecast(past, horizon, to_pose=lambda output: self._choose(output, torch.default_generator))

    def _mixture(self, output: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Log weights, (..., mixtures), and means and variances, (..., mixtures, channels)."""
        components = output.unflatten(-1, (self.mixtures, -1))
        logits, means, log_variances = components.split([1, self.channels, self.channels], dim=-1)
        return logits.squeeze(-1).log_softmax(-1), means, log_variances.exp() + self.variance_padding

    def _choose(self, output: Tensor, generator: torch.Generator | None) -> Pose:
        scores, poses, variances = self._mixture(output)
        if generator is not None:
            # Drawn on the CPU, so that a seed means the same on every device. Gumbel noise makes argmax a sample.
            scores = scores - torch.empty(scores.shape, device="cpu").exponential_(generator=generator).log().to(scores)
            poses = poses + variances.sqrt() * torch.randn(poses.shape, generator=generator, device="cpu").to(poses)
        return poses.take_along_dim(scores.argmax(-1)[:, None, None], dim=1)[:, 0]


@torch.no_grad()
def _start_linear(layers: nn.Sequential) -> None:
    """Lift each ReLU's input and take the lift off again after it, so that most units start by passing their input."""
    dense = [layer for layer in layers if isinstance(layer, nn.Linear)]
    for before, after in pairwise(dense):
        before.bias.add_(RELU_LIFT)
        after.bias.sub_(RELU_LIFT * after.weight.sum(1))
