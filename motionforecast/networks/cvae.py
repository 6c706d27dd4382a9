"""A conditional variational autoencoder (Sohn et al. 2015), the plain way to give several futures."""

from collections.abc import Sequence

import torch
from jaxtyping import Bool, Float
from torch import Tensor, nn

from motionforecast.networks.layers.shapes import require_counts
from motionforecast.networks.reflex.many import ManyFutures

WEIGHT = 3.0  # Of the futures' loss beside the single forecast's.


class CVAE(ManyFutures):
    """Reads the past and shapes a future as `ReflexFutures` does, but from a random latent in place of an anchor.

    Args:
        channels: Numbers in a pose.
        dims: Coordinates of a joint: 2 or 3.
        past_frames: The observed frames that it reads.
        future_frames: The frames that it predicts at once.
        parents: Each joint's parent, or -1. Without it, every joint is a root.
        vertical_axis: The axis about which the body is turned to face one way.
        count: The futures that it draws at once. All are equally likely.
        body_size: The width of the layers that read the past, and of those that encode the true future.
        future_size: The width of the layers that each future runs through.
        blocks: Residual blocks that read the past.
        dropout: The share of their units that are dropped in training.
        latent_size: Numbers in the latent.
        kl_weight: Of the latent's divergence from a standard normal, in nats.

    Example:
        >>> network = motionforecast.networks.CVAE(channels=12, past_frames=10, future_frames=20, count=5)
        >>> network.futures(torch.randn(1, 10, 12))[0].shape
        torch.Size([1, 5, 20, 12])
    """

    def __init__(
        self,
        channels: int = 48,
        dims: int = 3,
        past_frames: int = 25,
        future_frames: int = 100,
        parents: Sequence[int] | None = None,
        vertical_axis: int = 2,
        count: int = 50,
        body_size: int = 256,
        future_size: int = 256,
        blocks: int = 3,
        dropout: float = 0.1,
        latent_size: int = 32,
        kl_weight: float = 0.01,
    ) -> None:
        shape = channels, dims, past_frames, future_frames, parents, vertical_axis
        super().__init__(*shape, body_size, future_size, blocks, dropout)
        require_counts(count=count, latent_size=latent_size)
        self.count, self.kl_weight = count, kl_weight
        self.encoder = nn.Sequential(
            nn.Linear(body_size + channels * self.curves.shape[1], body_size),
            nn.SiLU(),
            nn.Linear(body_size, 2 * latent_size),
        )
        self.latent = nn.Linear(latent_size, future_size)

    def futures(
        self, past: Float[Tensor, "batch frames channels"]
    ) -> tuple[Float[Tensor, "batch count future channels"], Float[Tensor, "batch count"]]:
        reading = self.read(past[:, -self.past_frames :])
        latents = torch.randn(past.shape[0], self.count, self.latent.in_features, device=past.device)
        futures = self.whole_futures(reading, self.decoder(reading.code[:, None] + self.latent(latents)), past)
        return futures, torch.full_like(latents[..., 0], 1 / self.count)

    def forecast_and_loss(
        self, past: Tensor, future: Tensor, known: Bool[Tensor, "batch future channels"] | None, progress: float
    ) -> tuple[Tensor, Tensor]:
        reading = self.read(past)
        frames = torch.arange(self.future_frames - 1, -1, -max(1, self.future_frames // 20), device=past.device)
        missed = self.missed(reading, past, future, frames)
        summary = (self.curves[frames].T @ missed.detach()).flatten(1) * (4 / len(frames))
        mean, log_variance = self.encoder(torch.cat([reading.state, summary], dim=1)).float().chunk(2, dim=1)
        latent = mean + torch.randn_like(mean) * (log_variance / 2).exp()
        hidden = self.decoder(reading.code + self.latent(latent))[:, None]
        errors = self.departures(hidden, self.curves[frames])[:, 0] - missed
        distance = (errors if known is None else errors * known[:, frames]).norm(dim=2).mean() / self.joints**0.5
        divergence = (mean.square() + log_variance.exp() - log_variance - 1).sum(1).mean() / 2
        loss = distance + min(1.0, 4 * progress) * self.kl_weight * divergence  # At full weight at once, it is ignored.
        return self.forecast(reading, past), WEIGHT * loss
