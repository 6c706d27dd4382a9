"""The LightningModule that trains a CRBM."""

import torch
from torch import Tensor

from motionforecast._support.errors import InputError
from motionforecast._support.precision import full_precision
from motionforecast.core.batch import Batch
from motionforecast.modules.data import ExperimentData
from motionforecast.modules.own_objective import OwnObjectiveModule
from motionforecast.networks.crbm import CRBM


class ContrastiveModule(OwnObjectiveModule):
    """One-step contrastive divergence on every frame of a window. It logs the reconstruction's error as its loss.

    Args:
        **kwargs: Those of `OwnObjectiveModule`.

    Example:
        >>> from motionforecast.modules import ContrastiveModule
        >>> module = ContrastiveModule(network="crbm")
    """

    trains = CRBM

    def prepare(self, datamodule: ExperimentData) -> None:
        super().prepare(datamodule)
        if isinstance(network := self.model.network, CRBM) and network.order > self.model.layout.past_frames:
            raise InputError(f"model.network.order is {network.order}, so data.past_frames must be at least that.")

    def loss(self, batch: Batch) -> Tensor:
        batch, channels = self.encoded(batch)
        network = self.model.network
        assert isinstance(network, CRBM)
        poses = channels[:, network.order :]
        with full_precision(poses):
            pose_bias, hidden_bias = network.biases(channels[:, :-1].unfold(1, network.order, 1).mT)
            with torch.no_grad():
                rebuilt = network.pose_given(network.hidden_given(poses, hidden_bias).bernoulli(), pose_bias)
                if (known := self.known(batch)) is not None:
                    rebuilt = torch.where(known[:, network.order :], rebuilt, poses)
            energies = network.free_energy(torch.stack([poses, rebuilt]), pose_bias, hidden_bias)
            divergence = (energies[0] - energies[1]).mean()  # Its gradient is the update; its value says little.
        return divergence - divergence.detach() + (rebuilt - poses).square().mean()
