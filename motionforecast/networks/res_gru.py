"""The residual sequence-to-sequence GRU (Martinez et al., CVPR 2017)."""

from torch import Tensor, nn

from motionforecast._support.precision import run_rnn
from motionforecast.networks.layers.recurrent import offset_layer
from motionforecast.networks.layers.rollout import roll_out
from motionforecast.networks.layers.shapes import Forecast, Frames, Pose, check_request, require_counts


class ResGRU(nn.Module):
    """One GRU reads the past, then its own forecasts, adding its output to its input pose.

    Args:
        channels: Numbers in a pose.
        hidden_size: Width of the GRU.

    Example:
        >>> network = motionforecast.networks.ResGRU(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    def __init__(self, channels: int = 54, hidden_size: int = 1024) -> None:
        super().__init__()
        require_counts(channels=channels, hidden_size=hidden_size)
        self.channels = channels
        self.gru = nn.GRU(channels, hidden_size, batch_first=True)
        self.offset = offset_layer(hidden_size, channels)

    def forward(self, past: Frames, horizon: int) -> Forecast:
        check_request(past, horizon, self.channels)
        state = run_rnn(self.gru, past[:, :-1])[1] if past.shape[1] > 1 else None
        return roll_out(self._step, past[:, -1], state, horizon)

    def _step(self, pose: Pose, state: Tensor | None) -> tuple[Pose, Tensor | None]:
        features, state = run_rnn(self.gru, pose[:, None], state)
        return pose + self.offset(features[:, 0]), state
