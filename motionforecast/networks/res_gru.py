"""The residual sequence-to-sequence GRU (Martinez et al., CVPR 2017)."""

from torch import Tensor, nn

from motionforecast.networks._recurrent import Forecast, Pose, Poses, check_request, check_sizes, offset_layer, roll_out


class ResGRU(nn.Module):
    """One GRU reads the past, then its own forecasts, adding its output to its input pose."""

    def __init__(self, channels: int = 54, hidden_size: int = 1024) -> None:
        super().__init__()
        check_sizes(channels=channels, hidden_size=hidden_size)
        self.channels = channels
        self.gru = nn.GRU(channels, hidden_size, batch_first=True)
        self.offset = offset_layer(hidden_size, channels)

    def forward(self, past: Poses, horizon: int) -> Forecast:
        check_request(past, horizon, self.channels)
        state = self.gru(past[:, :-1])[1] if past.shape[1] > 1 else None
        return roll_out(self._step, past[:, -1], state, horizon)

    def _step(self, pose: Pose, state: Tensor | None) -> tuple[Pose, Tensor | None]:
        features, state = self.gru(pose[:, None], state)
        return pose + self.offset(features[:, 0]), state
