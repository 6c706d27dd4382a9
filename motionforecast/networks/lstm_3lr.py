"""LSTM-3LR, the plain rival of ERD (Fragkiadaki et al., ICCV 2015)."""

from torch import Tensor, nn

from motionforecast._support.precision import run_rnn
from motionforecast.networks.layers.next_frame import NextFrameNetwork
from motionforecast.networks.layers.recurrent import offset_layer, start_transparent
from motionforecast.networks.layers.shapes import Frames, LSTMState, require_counts


class LSTM3LR(NextFrameNetwork):
    """Stacked LSTM layers between a linear input and a linear output.

    Args:
        channels: Numbers in a pose.
        hidden_size: Width of the input layer and of each LSTM layer.
        layers: LSTM layers.
        residual: Whether the output is added to the input pose, instead of being the next pose itself.

    Example:
        >>> network = motionforecast.networks.LSTM3LR(channels=6, hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    def __init__(self, channels: int = 54, hidden_size: int = 1000, layers: int = 3, residual: bool = False) -> None:
        super().__init__()
        require_counts(channels=channels, hidden_size=hidden_size, layers=layers)
        self.channels = channels
        self.residual = residual
        self.encoder = nn.Linear(channels, hidden_size)
        self.lstm = nn.LSTM(hidden_size, hidden_size, layers, batch_first=True)
        self.decoder = nn.Linear(hidden_size, channels)
        start_transparent(self)
        if residual:
            self.decoder = offset_layer(hidden_size, channels)

    def read(self, poses: Frames, state: LSTMState | None = None) -> tuple[Tensor, LSTMState]:
        features, new_state = run_rnn(self.lstm, self.encoder(poses), state)
        output = self.decoder(features)
        return poses + output if self.residual else output, new_state
