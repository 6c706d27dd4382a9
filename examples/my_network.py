from torch import Tensor, nn


class DampedVelocity(nn.Module):
    """Continues each channel's last step, under a damping that a small network reads from the last two poses."""

    def __init__(self, channels: int, hidden_size: int = 64) -> None:  # `channels` comes from the data.
        super().__init__()
        self.damping = nn.Sequential(
            nn.Linear(2 * channels, hidden_size), nn.ReLU(), nn.Linear(hidden_size, channels), nn.Sigmoid()
        )

    def forward(self, past: Tensor, horizon: int) -> Tensor:
        """(batch, frames, channels) -> (batch, horizon, channels)"""
        damping = self.damping(past[:, -2:].flatten(1))[:, None].expand(-1, horizon, -1)
        step = past[:, -1:] - past[:, -2:-1]
        return past[:, -1:] + (step * damping.cumprod(1)).cumsum(1)
