"""ST-HRN, the spatio-temporal hierarchical recurrent network (Hu et al., ECAI 2020)."""

from collections.abc import Sequence

import torch
from einops import rearrange
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

from motionforecast._support.errors import InputError, unknown
from motionforecast.networks.layers.hierarchical import (
    GlobalUpdate,
    SecondAxisLinear,
    StackedDecoder,
    decoder_states,
    narrow_forget_gates,
    neighbour_sums,
    update_local,
)
from motionforecast.networks.layers.recurrent import offset_layer
from motionforecast.networks.layers.rollout import roll_out
from motionforecast.networks.layers.shapes import Forecast, Frames, LSTMState, Pose, check_request, require_counts
from motionforecast.networks.layers.velocities import (
    Momentum,
    advance,
    decoder_input,
    inputs_a_channel,
    outputs_a_channel,
    split_past,
)

# The decoder's LSTM that forecasts each part of the body.
BRANCHES = {"trunk": "spine", "left_arm": "arms", "right_arm": "arms", "left_leg": "legs", "right_leg": "legs"}

# States are only about 20 wide. With features ahead of joints and batch, each gate is still a long run of memory.
Grid = Float[Tensor, "frames features joints batch"]
BranchMemory = tuple[Momentum | None, dict[str, LSTMState]]  # The momentum, and each LSTM's state.


class STHRN(nn.Module):
    """Keeps a state for each past frame and joint, a temporal state for each joint and a spatial one for each frame.

    Args:
        channel_joints: For each channel, the index of its joint.
        parents: For each joint, the index of its parent, or -1.
        parts: For each joint, one of trunk, left_arm, right_arm, left_leg and right_leg.
        past_frames: The longest past that the network reads. Each frame has weights of its own.
        hidden_size: Width of a joint's state. The decoder is as wide as all the joints' states together.
        recurrent_steps: Rounds of exchange. They share their weights.
        temporal_state: Whether each joint has a global state over frames, g_t.
        spatial_state: Whether each frame has a global state over joints, g_s.
        structured_decoder: Whether spine, arms and legs have an LSTM each. If not, or if the skeleton is all trunk,
            the decoder is two stacked LSTM layers.
        velocities: Our addition: the encoder also reads each frame's step, and the decoder carries a gated velocity.

    Example:
        >>> network = motionforecast.networks.STHRN([0, 0, 0, 1, 1, 1], parents=[-1, 0], parts=["trunk"] * 2)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    slots: Tensor
    parent_index: Tensor
    has_parent: Tensor

    def __init__(
        self,
        channel_joints: Sequence[int],
        parents: Sequence[int],
        parts: Sequence[str],
        past_frames: int = 50,
        hidden_size: int = 20,
        recurrent_steps: int = 10,
        temporal_state: bool = True,
        spatial_state: bool = True,
        structured_decoder: bool = True,
        velocities: bool = False,
    ) -> None:
        super().__init__()
        require_counts(hidden_size=hidden_size, recurrent_steps=recurrent_steps)
        require_counts(minimum=2, past_frames=past_frames)
        _check_skeleton(channel_joints, parents, parts)
        self.channels = len(channel_joints)
        self.past_frames = past_frames
        self.recurrent_steps = recurrent_steps
        self.temporal_state = temporal_state
        self.spatial_state = spatial_state

        self.velocities = velocities
        slots = _joint_slots(list(channel_joints) * inputs_a_channel(velocities), len(parents))
        self.register_buffer("slots", torch.tensor(slots).T, persistent=False)
        self.register_buffer("parent_index", torch.tensor(parents).clamp(min=0), persistent=False)
        self.register_buffer("has_parent", (torch.tensor(parents)[:, None] >= 0).float(), persistent=False)

        # A state reads, and has a forget gate for: itself, the frames before and after, its parent, g_t and g_s.
        sources = 4 + temporal_state + spatial_state
        gates = (3 + sources) * hidden_size
        inputs = sources * hidden_size + len(slots[0]) + 1  # then the joint's pose, and a 1 for the bias
        # The paper says that "parameters in the same frame are shared". We take it that frames do not share them:
        # each has its own, for all its joints and all steps. The global updates, written with no frame, have one set.
        self.gate_weights = nn.Parameter(torch.empty(past_frames - 1, gates, inputs))
        nn.init.uniform_(self.gate_weights, -(inputs**-0.5), inputs**-0.5)
        narrow_forget_gates(self.gate_weights[..., -1], hidden_size)
        self.embed = SecondAxisLinear(len(slots[0]), hidden_size)
        self.update_temporal = GlobalUpdate(hidden_size, features_last=False) if temporal_state else None
        # Nothing reads the last step's spatial state, so a single step never updates it.
        updates_spatial = spatial_state and recurrent_steps > 1
        self.update_spatial = GlobalUpdate(hidden_size, features_last=False) if updates_spatial else None

        width = len(parents) * hidden_size
        self.decoder: nn.Module
        if structured_decoder and set(parts) != {"trunk"}:
            self.decoder = StructuredDecoder([BRANCHES[parts[joint]] for joint in channel_joints], width, velocities)
        else:
            self.decoder = StackedDecoder(self.channels, width, layers=2, velocities=velocities)

    def forward(self, past: Frames, horizon: int) -> Forecast:
        check_request(past, horizon, self.channels, min_frames=2)
        if past.shape[1] > self.past_frames:
            raise InputError(
                f"This ST-HRN has weights for {self.past_frames} past frames, but got {past.shape[1]}: "
                f"pass the last {self.past_frames}, or build it with a larger past_frames."
            )
        frames, pose, momentum = split_past(past, self.velocities)
        first, second = (
            tuple(rearrange(state, "hidden joints batch -> batch (joints hidden)") for state in layer)
            for layer in decoder_states(*self.encode(frames), dim=0)
        )
        return self.decoder(pose, momentum, first, second, horizon)

    def encode(self, poses: Frames) -> tuple[tuple[Grid, Grid], Grid | None]:
        """The hidden and cell states of each frame and joint, and g_t, as one frame, if there is one."""
        joints = functional.pad(poses, (0, 1)).permute(1, 2, 0)[:, self.slots].contiguous()
        joints_and_one = torch.cat([joints, torch.ones_like(joints[:, :1])], dim=1)
        weights = self.gate_weights[-len(joints) :]  # a shorter past takes the latest frames' weights
        start = self.embed(joints)
        over_frames, over_joints = start.mean(0, keepdim=True), start.mean(2, keepdim=True)
        local, temporal, spatial = (start, start), (over_frames, over_frames), (over_joints, over_joints)
        for step in range(1, self.recurrent_steps + 1):
            shared = [state for state, kept in ((temporal, self.temporal_state), (spatial, self.spatial_state)) if kept]
            hiddens = self._neighbourhood(local[0]) + [hidden.expand_as(start) for hidden, _ in shared]
            cells = self._neighbourhood(local[1]) + [cell for _, cell in shared]
            gates = torch.bmm(weights, torch.cat([*hiddens, joints_and_one], dim=1).flatten(2))
            local = update_local(gates.unflatten(2, start.shape[2:]), cells, dim=1)
            # Unlike HMR's, these global states read the local states of the same step (equations 10 to 12).
            if self.update_temporal is not None:
                temporal = self.update_temporal(local, temporal, dim=0)
            if self.update_spatial is not None and step < self.recurrent_steps:
                spatial = self.update_spatial(local, spatial, dim=2)
        return local, temporal[0] if self.temporal_state else None

    def _neighbourhood(self, states: Grid) -> list[Grid]:
        """Each state, then those of the frame before, the frame after and the parent joint; zeros for none."""
        of_parent = states.index_select(2, self.parent_index) * self.has_parent
        return [states, *neighbour_sums(states, reach=1, dim=0), of_parent]


class StructuredDecoder(nn.Module):
    """A whole-body LSTM feeds the spine's, which feeds one for the arms and one for the legs."""

    channel_order: Tensor

    def __init__(self, channel_branches: Sequence[str], width: int, velocities: bool = False) -> None:
        super().__init__()
        branches, output_branches = (
            sorted(set(channel_branches)),
            list(channel_branches) * outputs_a_channel(velocities),
        )
        self.body = nn.LSTMCell(len(channel_branches) * inputs_a_channel(velocities), width)
        self.spine = nn.LSTMCell(width, width)
        self.limbs = nn.ModuleDict({name: nn.LSTMCell(width, width) for name in branches if name != "spine"})
        self.offsets = nn.ModuleDict({name: offset_layer(width, output_branches.count(name)) for name in branches})
        by_branch = sorted(range(len(output_branches)), key=output_branches.__getitem__)
        self.register_buffer("channel_order", torch.tensor(by_branch).argsort(), persistent=False)

    def forward(
        self, pose: Pose, momentum: Momentum | None, first: LSTMState, second: LSTMState, horizon: int
    ) -> Forecast:
        zeros = torch.zeros_like(first[0])
        states = {"body": first, "spine": second} | dict.fromkeys(self.limbs, (zeros, zeros))
        return roll_out(self._step, pose, (momentum, states), horizon)

    def _step(self, pose: Pose, memory: BranchMemory) -> tuple[Pose, BranchMemory]:
        momentum, states = memory
        new = {"body": self.body(decoder_input(pose, momentum), states["body"])}
        new["spine"] = self.spine(new["body"][0], states["spine"])
        new |= {name: limb(new["spine"][0], states[name]) for name, limb in self.limbs.items()}
        outputs = torch.cat([layer(new[name][0]) for name, layer in self.offsets.items()], dim=1)
        pose, momentum = advance(pose, momentum, outputs.index_select(1, self.channel_order))
        return pose, (momentum, new)


def _joint_slots(channel_joints: Sequence[int], joints: int) -> list[list[int]]:
    """Each joint's channels, padded to one length with the index just past the last channel."""
    own = [[channel for channel, owner in enumerate(channel_joints) if owner == joint] for joint in range(joints)]
    widest = max(map(len, own))
    return [channels + [len(channel_joints)] * (widest - len(channels)) for channels in own]


def _check_skeleton(channel_joints: Sequence[int], parents: Sequence[int], parts: Sequence[str]) -> None:
    joints = len(parents)
    if joints == 0 or len(parts) != joints:
        raise InputError(f"parents and parts need an entry for each joint, but have {joints} and {len(parts)}.")
    if set(channel_joints) != set(range(joints)):
        raise InputError(f"channel_joints must name each joint from 0 to {joints - 1}, and no other.")
    for joint, (parent, part) in enumerate(zip(parents, parts, strict=True)):
        if parent == joint or not -1 <= parent < joints:
            raise InputError(f"The parent of joint {joint} must be another joint or -1, not {parent}.")
        if part not in BRANCHES:
            raise unknown("body part", part, BRANCHES)
