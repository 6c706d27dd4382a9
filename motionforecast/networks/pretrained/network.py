"""The pretrained network: one network for any skeleton. It is Reflex without anything that is tied to a joint.

Each joint is a token that knows only lengths and dot products. It answers with weights on vectors: its own velocities,
the body's, its neighbours', and the body's axes. So reordering, moving, turning, mirroring or scaling the past does the
same to the forecast.
"""

import math

import torch
from einops import rearrange
from jaxtyping import Float
from torch import Tensor, nn

from motionforecast._support.errors import InputError
from motionforecast._support.precision import full_precision
from motionforecast.networks.layers.shapes import require_counts
from motionforecast.networks.pretrained import observation as view
from motionforecast.networks.pretrained.observation import RATE, STEPS, Observation, Observer, log_length

HORIZON = 1.0  # Seconds.
FASTEST_FPS = 64  # Of a faster recording, give it every second or third frame.
KNOTS = (0, 1, 2, 4, 6, 9, 13, 18, 24)  # The steps ahead at which velocities are predicted.
RADIUS_TIMES = (0.01, 0.04, 0.12, 0.35, 1.0)
RECALLED_SPANS = ((-2, 0), (0, 3), (3, 8), (8, 16))
HEADS = 4
AXES = 4
SHARED_CUE = view.FRAME_CUES  # What a joint learns of its neighbours' motion.
OWN_VECTORS = view.CUES + view.BODY_CUES + len(RECALLED_SPANS) + 1
ANCHORS = (0, 1, view.FRAME_CUES, view.FRAME_CUES + 2, view.CUES + 2, OWN_VECTORS - 1)
BASIS = view.CUES + view.BODY_CUES + 2 + 2 * HEADS + AXES

Vectors = Float[Tensor, "batch joints vectors dims"]
Tokens = Float[Tensor, "batch joints width"]


class PretrainedNetwork(nn.Module):
    """Forecasts up to `HORIZON` seconds for any number of joints, in 2D or 3D, in any units.

    Args:
        width: The size of each joint's state.
        blocks: Rounds of attention across joints.
    """

    continuations: Tensor
    recalled_spans: Tensor
    between_knots: Tensor
    nodes: Tensor
    radius_times: Tensor

    def __init__(self, width: int = 96, blocks: int = 3) -> None:
        super().__init__()
        require_counts(width=width, blocks=blocks)
        if width % HEADS:
            raise InputError(f"width must be a multiple of {HEADS}, not {width}.")
        self.settings = {"width": width, "blocks": blocks}
        self.observer = Observer()
        nodes = torch.arange(KNOTS[-1] + 1.0)
        constants = {
            "continuations": _continuations(),
            "recalled_spans": _recalled_spans(),
            "between_knots": _interpolation(nodes, torch.tensor(KNOTS, dtype=nodes.dtype)).T.contiguous(),
            "nodes": nodes,
            "radius_times": torch.tensor(RADIUS_TIMES).log(),
        }
        for name, values in constants.items():
            self.register_buffer(name, values, persistent=False)

        self.window = nn.Sequential(nn.Linear(view.WINDOW_FEATURES, width), nn.SiLU())
        self.window_input, self.period = nn.Linear(width, width), nn.Linear(width, len(view.PERIODS))
        self.joint_input = nn.Linear(view.JOINT_FEATURES + len(ANCHORS) * OWN_VECTORS + 1, width)
        self.blocks = nn.ModuleList(Block(width) for _ in range(blocks))
        self.bearings = nn.ModuleList(Bearings(width) for _ in range(blocks - 1))
        self.norm, self.axes = nn.LayerNorm(width), nn.Linear(width, 2 * AXES)
        self.weights = nn.Linear(width, BASIS * (len(KNOTS) + 1))
        self.trust = nn.Linear(width, 2 * len(KNOTS))
        self.spread = nn.Sequential(nn.Linear(width, 32), nn.SiLU(), nn.Linear(32, len(RADIUS_TIMES)))
        for layer in (self.weights, self.trust, self.period):
            nn.init.normal_(layer.weight, std=0.002)
            nn.init.zeros_(layer.bias)
        with torch.no_grad():  # Untrained, the last velocity dies away.
            self.weights.bias[: len(KNOTS)] = 4 * 0.8 ** torch.tensor(KNOTS)

    def forward(
        self,
        past: Float[Tensor, "batch frames joints dims"],
        fps: Float[Tensor, " batch"],
        times: Float[Tensor, "batch future"],
    ) -> tuple[Float[Tensor, "batch future joints dims"], Float[Tensor, "batch future joints"]]:
        """The positions and their 90% radius, `times` seconds after the last frame. A missing point is NaN.

        A joint that is never seen affects no other, and its own forecast means nothing.
        """
        with torch.no_grad(), full_precision(past):
            seen = self.observer(past, fps)
        window = self.window(seen.window_features)
        recalled, recalled_body = self._recall(seen, self.period(window))
        with torch.no_grad(), full_precision(past):
            joints = past.shape[2]
            body_cues, offsets = seen.body_cues.expand(-1, -1, joints, -1), seen.offsets[..., None]
            hints = recalled @ self.recalled_spans
            surprise = seen.relative_cues[..., view.FRAME_CUES, None] - hints[..., :1]
            own = _by_joint(torch.cat([_compressed(torch.cat([seen.relative_cues, body_cues, hints], 3)), offsets], 3))
            features = [seen.joint_features, (own[:, :, ANCHORS] @ own.mT).flatten(2)]
            features.append(log_length(view.squared(surprise)))
            shared = _by_joint(torch.cat([offsets, seen.cues[..., SHARED_CUE, None]], dim=3))
            basis = _by_joint(torch.cat([seen.cues, body_cues, surprise, offsets], dim=3))

        tokens = self.joint_input(torch.cat(features, dim=2)) + self.window_input(window)[:, None]
        for index, block in enumerate(self.blocks):
            tokens, attention = block(tokens, seen)
            if index < len(self.bearings):
                tokens = self.bearings[index](tokens, attention, own, seen.present)
        tokens = self.norm(tokens)
        weights, trust, axes, spread = (
            layer(tokens).to(past.dtype) for layer in (self.weights, self.trust, self.axes, self.spread)
        )

        with full_precision(past):
            neighbours = _gathered(attention, shared)
            axes = _axes(axes, own, seen.present)[:, None].expand(-1, joints, -1, -1)
            basis = torch.cat([basis, neighbours, axes], dim=2)
            knots, jump = (basis.mT @ weights.unflatten(2, (BASIS, -1)) / 4).split([len(KNOTS), 1], dim=3)
            trust, trust_body = (trust.unflatten(2, (2, -1)) @ self.between_knots)[:, None].unbind(3)
            velocities = knots.transpose(1, 2) @ self.between_knots
            velocities = velocities + trust * recalled[..., 2:] + trust_body * recalled_body[..., 2:]
            # The jump is from the last point, which may be noisy or lost, to where the joint really is.
            travel = (velocities.flatten(1, 2) @ self._integration(times)).unflatten(1, (-1, joints))
            travel = travel + jump.transpose(1, 2) * (2 / fps)[:, None, None, None]
            future = seen.pose[..., None] + travel * (seen.speed[:, None] * seen.moves)[:, None, :, None]
            spread = _interpolation(times.log(), self.radius_times) @ spread.mT
            radius = spread.exp() * (times * (seen.speed * (seen.speed + 0.1 * seen.size)).sqrt()[:, None])[..., None]
        return future.permute(0, 3, 2, 1), radius

    def _recall(self, seen: Observation, scores: Tensor) -> tuple[Tensor, Tensor]:
        """Each joint's own velocities, and the body's, if the motion repeats: from two steps ago to the horizon."""
        with full_precision(seen.pose):
            mismatch = seen.window_features[:, -2 * len(view.PERIODS) :].unflatten(1, (2, -1))
            shares = (2 * scores - 5 * mismatch[:, 0] - 2 * mismatch[:, 1]).softmax(1)
            continuation = (shares @ self.continuations).unflatten(1, (STEPS, -1))
            own = (seen.velocities - seen.body_velocities).flatten(1, 2) @ continuation
            body = seen.body_velocities[:, :, 0] @ continuation
            return own.unflatten(1, seen.pose.shape[1:]), body[:, :, None]

    def _integration(self, times: Float[Tensor, "batch future"]) -> Float[Tensor, "batch nodes future"]:
        """From velocities at the nodes, with straight lines between them, to the way gone at each time."""

        def area(reach: Tensor) -> Tensor:
            reach = reach.clamp(-1, 1)
            return reach - reach * reach.abs() / 2

        return (area(RATE * times[:, None] - self.nodes[:, None]) - area(-self.nodes[:, None])) / RATE


class Block(nn.Module):
    """Attention across joints, biased by how each pair lies and moves; then a layer that each joint runs alone."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.ask = nn.Sequential(nn.LayerNorm(width, elementwise_affine=False), nn.Linear(width, 2 * width))
        self.answer = nn.Linear(width, width)
        self.think = nn.Sequential(
            nn.LayerNorm(width, elementwise_affine=False),
            nn.Linear(width, 2 * width),
            nn.SiLU(),
            nn.Linear(2 * width, width),
        )
        bias = torch.zeros(HEADS, view.PAIR_FEATURES)
        bias[:, 1:4] = torch.tensor([[-2.0, -1, -6], [0, -2, -5], [-1, 0, -2], [0, 0, 0]])  # Near, rigid, about, all.
        self.bias = nn.Parameter(bias / 3)

    def forward(self, tokens: Tokens, seen: Observation) -> tuple[Tokens, Float[Tensor, "batch heads joints joints"]]:
        heads = rearrange(self.ask(tokens), "b j (h c) -> b h j c", h=HEADS).contiguous()
        size = heads.shape[3] // 4
        queries, keys, values = heads.split([size, size, heads.shape[3] - 2 * size], dim=3)
        scores = queries @ keys.mT
        with full_precision(tokens):
            bias = ((3 * self.bias).expand(tokens.shape[0], -1, -1) @ seen.pair_features).view(scores.shape)
            attention = (bias + scores / math.sqrt(size) + 1e4 * (seen.present[:, None, None] - 1)).softmax(3)
        tokens = tokens + self.answer(rearrange(attention @ values, "b h j c -> b j (h c)"))
        return tokens + self.think(tokens), attention


class Bearings(nn.Module):
    """Tells each joint how its vectors lie along the body's axes, and along the ways to the joints it attends to."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.axes = nn.Linear(width, 2 * AXES)
        self.read = nn.Linear((AXES + HEADS) * (OWN_VECTORS + HEADS), width)

    def forward(self, tokens: Tokens, attention: Tensor, own: Vectors, present: Tensor) -> Tokens:
        weights = self.axes(tokens).to(own.dtype)
        with full_precision(own):
            ways = _softly_unit(_gathered(attention, own[:, :, -1:]), 0.03)
            axes = _axes(weights, own, present)[:, None].expand(-1, own.shape[1], -1, -1)
            products = torch.cat([axes, ways], dim=2) @ torch.cat([own, ways], dim=2).mT
        return tokens + self.read(products.flatten(2))


def _axes(weights: Tensor, own: Vectors, present: Tensor) -> Float[Tensor, "batch axes dims"]:
    """Directions of the whole body, such as up and forwards: weighted means of the joints' offsets and velocities."""
    shares = present / present.sum(1, keepdim=True).clamp(min=1)
    vectors = torch.stack([own[:, :, -1], own[:, :, view.CUES + 3] / 2], dim=2) * shares[..., None, None]
    return _softly_unit(weights.unflatten(2, (2, AXES)).flatten(1, 2).mT @ vectors.flatten(1, 2), 0.02)


def _gathered(attention: Float[Tensor, "batch heads joints joints"], vectors: Vectors) -> Vectors:
    """For each head, the attended joints' vectors less the joint's own."""
    flat = vectors.flatten(2)
    means = (attention.flatten(1, 2) @ flat).unflatten(1, (HEADS, -1)) - flat[:, None]
    return rearrange(means, "b h j (v d) -> b j (h v) d", v=vectors.shape[2])


def _by_joint(vectors: Float[Tensor, "batch dims joints vectors"]) -> Vectors:
    return vectors.transpose(1, 2).contiguous().mT


def _compressed(vectors: Float[Tensor, "batch dims joints vectors"]) -> Tensor:
    """Lengths brought nearer to 1: speeds span orders of magnitude."""
    power = view.squared(vectors)[:, None]
    return 1.5 * vectors * (power + 0.7 * power.sqrt() + 0.03).rsqrt()


def _softly_unit(vectors: Float[Tensor, "... dims"], floor: float) -> Tensor:
    return vectors * ((vectors * vectors).sum(-1, keepdim=True) + floor).rsqrt()


def _interpolation(places: Float[Tensor, "*batch"], knots: Float[Tensor, " knots"]) -> Float[Tensor, "*batch knots"]:
    """The weight of each knot in a straight-line interpolation, which is level beyond the ends."""
    passed = ((places[..., None] - knots[:-1]) / (knots[1:] - knots[:-1])).clamp(0, 1)
    return nn.functional.pad(passed, (1, 0), value=1.0) - nn.functional.pad(passed, (0, 1))


def _continuations() -> Float[Tensor, "periods steps*ahead"]:
    """For each period, the past velocities that a repeating motion has again at each step from -2 to the horizon."""
    steps, ahead = torch.eye(STEPS), torch.arange(-2, KNOTS[-1] + 1)
    either_side = [[torch.where(ahead > 0, (side - ahead) % period, period + side - ahead) for side in (-1, 0)]
                   for period in view.PERIODS]  # fmt: skip
    return torch.stack([(steps[:, later] + steps[:, earlier]).flatten() / 2 for later, earlier in either_side])


def _recalled_spans() -> Float[Tensor, "ahead spans"]:
    ahead = torch.arange(-2, KNOTS[-1] + 1)
    inside = torch.stack([(ahead >= start) & (ahead <= stop) for start, stop in RECALLED_SPANS], dim=1)
    return inside / inside.sum(0)
