"""The LightningModule that trains a GPDM."""

import warnings

from torch import Tensor

from motionforecast.core.batch import Batch
from motionforecast.modules.own_objective import OwnObjectiveModule
from motionforecast.networks.gpdm import GPDM


class GaussianProcessModule(OwnObjectiveModule):
    """Each step lowers the energy of all the clips that the network remembers. It takes nothing from the batch.

    Args:
        **kwargs: Those of `OwnObjectiveModule`.

    Example:
        >>> from motionforecast.modules import GaussianProcessModule
        >>> module = GaussianProcessModule(network="gpdm")
    """

    trains = GPDM

    def loss(self, batch: Batch) -> Tensor:
        network = self.model.network
        assert isinstance(network, GPDM)
        if batch.measured is not None and not batch.measured.all():
            warnings.warn("A GPDM needs whole poses, so filled points count as measured.", stacklevel=2)
        return (network.energy() / network.poses.numel()).float().to(network.latent.device)
