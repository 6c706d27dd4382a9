"""The pretrained network's view of a past: any joints, any frame rate, with gaps. Nothing here is learned.

A cue is a velocity of every joint, in units of the window's own speed. Features are lengths and dot products of cues,
which no shift, turn, mirror or change of scale alters. Tensors are laid out (batch, dims, joints, time).
"""

from typing import NamedTuple

import torch
from jaxtyping import Bool, Float
from torch import Tensor, nn

RATE = 24  # Steps a second of the grid on which the past is read, whatever its frame rate.
STEPS = 48
PAST_SECONDS = STEPS / RATE
LAST_FRAMES = 5  # These are also read as they were recorded.
SPANS = (0, 2, 4, 6, 9, 12, 16, 21, 28, 37, 48)  # Steps ago: a cue is the mean velocity between two of these.
BODY_SPANS = (2, 6, 16, 48)
SNAPSHOTS = (0, 3, 7, 12, 22, 40)  # Steps ago at which the distances between joints are compared.
PERIODS = range(4, 43)  # Steps after which a motion may repeat itself.
FRAME_CUES = 5
CUES = FRAME_CUES + len(SPANS) - 1
BODY_CUES = 3 + len(BODY_SPANS) - 1
JOINT_FEATURES = 2 * CUES + len(SPANS) + 12
PAIR_FEATURES = 6
WINDOW_FEATURES = 4 + 2 * len(PERIODS)
STILL = 1e-4  # Body sizes a second.


class Observation(NamedTuple):
    pose: Float[Tensor, "batch dims joints"]
    present: Float[Tensor, "batch joints"]  # 1 for a joint that was seen at all.
    speed: Float[Tensor, " batch"]
    size: Float[Tensor, " batch"]
    moves: Float[Tensor, "batch joints"]  # 0 for a joint that stood perfectly still, and soon 1 for any other.
    offsets: Float[Tensor, "batch dims joints"]  # From the body's centre, in body sizes.
    velocities: Float[Tensor, "batch dims joints steps"]  # The latest first.
    body_velocities: Float[Tensor, "batch dims 1 steps"]
    cues: Float[Tensor, "batch dims joints cues"]
    body_cues: Float[Tensor, "batch dims 1 body_cues"]
    relative_cues: Float[Tensor, "batch dims joints cues"]
    joint_features: Float[Tensor, "batch joints features"]
    pair_features: Float[Tensor, "batch features joints*joints"]
    window_features: Float[Tensor, "batch features"]


class Observer(nn.Module):
    steps_ago: Tensor
    frames_ago: Tensor
    spans: Tensor
    body_spans: Tensor
    differences: Tensor
    recency: Tensor
    comparisons: Tensor

    def __init__(self) -> None:
        super().__init__()
        velocity = -torch.eye(LAST_FRAMES).diff(dim=1)
        recency = 0.15 + torch.exp(-torch.arange(STEPS) / 8)
        constants = {
            "steps_ago": torch.arange(STEPS + 1.0),
            "frames_ago": torch.arange(float(LAST_FRAMES)),
            "spans": _span_means(SPANS),
            "body_spans": _span_means(BODY_SPANS),
            "differences": torch.cat([velocity[:, :1], -2 * velocity.diff(dim=1)], dim=1),
            "recency": recency / recency.sum(),
            "comparisons": _comparisons(),
        }
        for name, values in constants.items():
            self.register_buffer(name, values, persistent=False)

    def forward(self, past: Float[Tensor, "batch frames joints dims"], fps: Float[Tensor, " batch"]) -> Observation:
        track = past.permute(0, 3, 2, 1).contiguous()
        seen = ~track.sum(1).isnan()
        track, sightings = bridge_gaps(track, seen), seen.to(past.dtype)
        present = sightings.amax(2)
        count = present.sum(1).clamp(min=1)
        shares = (present / count[:, None])[:, None]
        pose = track[..., -1]

        reading = self._reading(past.shape[1], fps)
        samples = ((track - pose[..., None]).flatten(1, 2) @ reading).unflatten(1, track.shape[1:3])
        grid, last = samples.split([STEPS + 1, LAST_FRAMES], dim=3)
        covered, last_seen = (sightings @ reading).split([STEPS + 1, LAST_FRAMES], dim=2)
        covered = covered * (self.steps_ago * fps[:, None] / RATE < past.shape[1])[:, None]

        velocities = RATE * (grid[..., :-1] - grid[..., 1:])
        known = (shares @ covered[..., 1:] @ self.recency).clamp(min=0.05)
        speeds = squared(velocities).sqrt() @ self.recency / known
        offsets = (pose - (pose * shares).sum(2, keepdim=True)) * present[:, None]
        speed = (speeds * shares[:, 0]).sum(1)
        size = (squared(offsets).sum(1) / count + (0.02 * speed) ** 2).clamp(min=1e-24).sqrt()
        speed = speed + STILL * size
        speeds, velocities = speeds / speed[:, None], velocities / speed[:, None, None, None]
        last = last * (fps / speed)[:, None, None, None]
        cues = torch.cat([last @ self.differences, _consensus(last), velocities @ self.spans], dim=3)

        # The calmest joints say most about the body: the trunk of a walker, and the root if that is pinned.
        calm = present / (speeds + 0.3) ** 2
        calm = (calm / calm.sum(1, keepdim=True).clamp(min=1e-12))[:, None, None]
        body_velocities, body = calm @ velocities, calm @ cues
        relative = cues - body
        body_cues = torch.cat([body[..., :2], body[..., FRAME_CUES, None], body_velocities @ self.body_spans], dim=3)

        roughness = squared(velocities[..., :-1] - velocities[..., 1:]).sqrt() @ self.recency[:-1]
        own = velocities - body_velocities
        power = squared(own) @ self.recency
        persistence = [(own[..., :-lag] * own[..., lag:]).sum(1) @ self.recency[:-lag] for lag in (1, 3, 8)]
        age = (sightings.flip(2).cumsum(2) == 0).sum(2) / fps[:, None]
        joint_features = [
            log_length(squared(cues)),
            log_length(squared(relative)),
            log_length(torch.stack([speeds**2, roughness**2, power], dim=2)),
            log_length(squared(offsets) / size[:, None] ** 2)[..., None],
            torch.stack(persistence, dim=2) / (power[..., None] + 1e-4),
            1 - covered[..., 1:] @ self.spans,
            1 - last_seen,
            (10 * age[..., None]).log1p(),
        ]
        facts = [(fps / RATE).log(), (speed / size).log() / 2, count.log() / 2 - 1, 0 * fps + (past.shape[3] - 2.5)]
        offsets = offsets / size[:, None, None]
        snapshots = offsets[..., None] + grid[..., list(SNAPSHOTS)] / size[:, None, None, None]
        steadied = own * (present * (power + 0.05) ** -0.25)[:, None, :, None]  # No one joint decides the period.
        return Observation(
            pose,
            present,
            speed,
            size,
            speeds / (speeds + 0.01),
            offsets,
            velocities,
            body_velocities,
            cues,
            body_cues,
            relative,
            torch.cat(joint_features, dim=2),
            _pair_features(snapshots, own, speed / size),
            torch.cat([torch.stack(facts, dim=1), self._mismatch(steadied)], dim=1),
        )

    def _reading(self, frames: int, fps: Tensor) -> Float[Tensor, "batch frames samples"]:
        """Interpolates the frames at each step of the grid, and picks out the last few."""
        ago = torch.cat([self.steps_ago * fps[:, None] / RATE, self.frames_ago + 0 * fps[:, None]], dim=1)
        wanted = (frames - 1 - ago).clamp(min=0)
        return (1 - (torch.arange(frames, device=fps.device)[:, None] - wanted[:, None]).abs()).clamp(min=0)

    def _mismatch(self, velocities: Float[Tensor, "batch dims joints steps"]) -> Float[Tensor, "batch 2*periods"]:
        """How far the recent velocities, and the pose, are from what they were one period ago."""
        flat = velocities.flatten(1, 2)
        products = (flat.mT @ flat).flatten(1) @ self.comparisons
        return 0.5 * (products / (products.mean(2, keepdim=True) + 1e-6) + 0.01).log().transpose(0, 1).flatten(1)


def bridge_gaps(
    track: Float[Tensor, "batch dims joints frames"], seen: Bool[Tensor, "batch joints frames"]
) -> Float[Tensor, "batch dims joints frames"]:
    """Draws a straight line through each gap, as seen from the moving body. An open end is carried with the body."""
    if not torch.compiler.is_compiling() and not track.is_meta and seen.all():
        return track
    track = torch.where(seen[:, None], track, 0)
    twice = (seen[..., 1:] & seen[..., :-1]).to(track.dtype)[:, None]
    steps = ((track[..., 1:] - track[..., :-1]) * twice).sum(2, keepdim=True) / twice.sum(2, keepdim=True).clamp(min=1)
    travelled = nn.functional.pad(steps, (1, 0)).cumsum(3)
    track = track - travelled

    # A table of the frame of each joint's first, second, ... sighting; ONNX has no running maximum.
    frames, count = torch.arange(seen.shape[2], device=seen.device).expand_as(seen), seen.long().cumsum(2)
    table = nn.functional.pad(torch.zeros_like(count), (1, 0)).scatter(2, count * seen, frames * seen)
    before = table.gather(2, count.clamp(min=1))
    after = table.gather(2, torch.minimum(count + 1, count[..., -1:].clamp(min=1)))
    share = ((frames - before) / (after - before).clamp(min=1)).to(track.dtype)[:, None]
    start, end = (track.gather(3, each[:, None].expand_as(track)) for each in (before, after))
    return start + share * (end - start) + travelled


def squared(vectors: Float[Tensor, "batch dims ..."]) -> Float[Tensor, "batch ..."]:
    return (vectors * vectors).sum(1)


def log_length(power: Tensor) -> Tensor:
    return 0.35 * (power + 1e-3).log() + 0.4


def _consensus(last: Float[Tensor, "batch dims joints frames"]) -> Float[Tensor, "batch dims joints 1"]:
    """The way from the last point to where the last few agree, which undoes a tracker's slip."""
    apart = [(squared(last - last.roll(shift, 3)) + 1e-4).sqrt() for shift in range(1, LAST_FRAMES)]
    weights = (-4 * torch.stack(apart).sum(0).log()).softmax(2)
    return (last * weights[:, None]).sum(3, keepdim=True) / 2


def _pair_features(
    snapshots: Float[Tensor, "batch dims joints snapshots"],
    velocities: Float[Tensor, "batch dims joints steps"],
    pace: Float[Tensor, " batch"],
) -> Float[Tensor, "batch features joints*joints"]:
    """How far apart two joints are, how much that varies, and how alike they move: bones show without a tree."""
    points = snapshots.permute(0, 1, 3, 2).contiguous()
    distances = (squared((points[..., None] - points[..., None, :]).flatten(3)) + 1e-6).sqrt()
    usual = distances.mean(1)
    variation = (distances - usual[:, None]).abs().mean(1) / pace[:, None]
    likeness = []
    for steps in (6, STEPS):
        motion = velocities[..., :steps].transpose(1, 2).flatten(2)
        motion = motion * ((motion * motion).sum(2, keepdim=True) + 0.01 * steps).rsqrt()
        likeness.append((motion @ motion.mT).flatten(1))
    features = [distances[:, 0], (usual + 0.05).log(), (variation + 0.003).log() / 2 + 2, (-15 * usual).exp()]
    return torch.stack(features + likeness, dim=1)


def _span_means(edges: tuple[int, ...]) -> Float[Tensor, "steps spans"]:
    steps, bounds = torch.arange(STEPS)[:, None], torch.tensor(edges)
    return ((steps >= bounds[:-1]) & (steps < bounds[1:])) / bounds.diff()


def _comparisons() -> Float[Tensor, "2 steps*steps periods"]:
    """From the products of any two steps' velocities to the squared mismatch at each period, in velocity and pose."""
    steps, velocity, pose = torch.eye(STEPS), [], []
    for period in PERIODS:
        changes = (steps[:-period] - steps[period:])[:16]
        weights = torch.exp(-torch.arange(len(changes)) / 6)
        velocity.append(changes.T @ (changes * (weights / weights.sum())[:, None]))
        pose.append(steps[:period].sum(0).outer(steps[:period].sum(0)))
    return torch.stack([torch.stack(each, dim=2).flatten(0, 1) for each in (velocity, pose)])
