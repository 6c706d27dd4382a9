"""The LightningModule with MHU's loss."""

import torch
from torch import Tensor

from motionforecast._support.precision import full_precision
from motionforecast.core.batch import Batch
from motionforecast.modules.own_objective import OwnObjectiveModule
from motionforecast.networks.layers.shapes import Frames


class GramModule(OwnObjectiveModule):
    """Compares the products of all pairs of channels, within a frame and with the frame before it.

    Args:
        **kwargs: Those of `OwnObjectiveModule`.

    Example:
        >>> from motionforecast.modules import GramModule
        >>> module = GramModule(network="mhu")
    """

    def loss(self, batch: Batch) -> Tensor:
        batch, channels = self.encoded(batch)
        present = self.model.layout.past_frames
        future = self.model.predict(channels[:, :present], channels.shape[1] - present)
        truth = channels[:, present - 1 :]
        predicted = torch.cat([truth[:, :1], future.float()], 1)
        if (known := self.known(batch)) is not None:
            predicted, truth = predicted * known[:, present - 1 :], truth * known[:, present - 1 :]
        with full_precision(predicted):
            return gram_loss(predicted, truth)


def gram_loss(predicted: Frames, truth: Frames) -> Tensor:
    """The mean squared difference between the entries of y y' and z z', where each joins two frames in a row."""
    y, z = (torch.cat([frames[:, 1:], frames[:, :-1]], 2) for frames in (predicted, truth))
    # y y' - z z' is (s d' + d s') / 2, whose norm needs no matrix, and no difference of large numbers.
    s, d = y + z, y - z
    return (s.square().mean(2) * d.square().mean(2) + (s * d).mean(2).square()).mean() / 2
