"""The base of networks that learn one frame ahead from true frames, and forecast by reading their own output."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from torch import Tensor, nn

from motionforecast.networks.abilities import Abilities
from motionforecast.networks.layers.rollout import roll_out
from motionforecast.networks.layers.shapes import Forecast, Frames, LSTMState, Pose, check_request


class NextFrameNetwork(nn.Module, ABC):
    abilities = Abilities(next_frame=True, has_state=True)
    channels: int

    @abstractmethod
    def read(self, poses: Frames, state: LSTMState | None = None) -> tuple[Tensor, LSTMState]:
        """For each frame, the output that describes the next one; and the state after the last."""

    @property
    def predicts_poses(self) -> bool:
        """Whether `read` gives the next pose itself, which any loss can judge, and not a distribution over it."""
        return self.abilities.has_state

    def next_frame_loss(self, inputs: Frames, targets: Frames, known: Tensor | None = None) -> Tensor:
        """The mean squared error of each frame's successor.

        `targets` are one frame later than `inputs`. `known` has their shape, and is False for those that do not count.
        """
        errors = (self.read(inputs)[0].to(targets.dtype) - targets).square()
        return (errors if known is None else errors * known).mean()

    def forward(self, past: Frames, horizon: int) -> Forecast:
        return self._forecast(past, horizon, to_pose=lambda output: output)

    def _forecast(self, past: Frames, horizon: int, to_pose: Callable[[Tensor], Pose]) -> Forecast:
        def step(pose: Pose, state: LSTMState | None) -> tuple[Pose, LSTMState | None]:
            output, state = self.read(pose[:, None], state)
            return to_pose(output[:, 0].to(pose.dtype)), state

        check_request(past, horizon, self.channels)
        state = self.read(past[:, :-1])[1] if past.shape[1] > 1 else None
        return roll_out(step, past[:, -1], state, horizon)
