"""Structural-RNN (Jain et al., CVPR 2016): an LSTM for each kind of body part, and one for each kind of link."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.precision import run_rnn
from motionforecast.networks.layers.next_frame import NextFrameNetwork
from motionforecast.networks.layers.recurrent import start_transparent
from motionforecast.networks.layers.shapes import Frames, LSTMState, require_counts

KINDS = {"trunk": "trunk", "left_arm": "arm", "right_arm": "arm", "left_leg": "leg", "right_leg": "leg"}
LINKS = (("trunk", "arm"), ("trunk", "leg"), ("arm", "arm"), ("leg", "leg"))


class SRNN(NextFrameNetwork):
    """Left and right limbs share their weights, but not their states. Parts that a skeleton lacks are left out.

    Args:
        channel_joints: Each channel's joint.
        parts: Each joint's part: trunk, left_arm, right_arm, left_leg or right_leg.
        hidden_size: Width of each LSTM.
        dense_size: Width of the layers around them.
        bottleneck_size: Width of a part's last hidden layer.

    Example:
        >>> network = motionforecast.networks.SRNN([0, 0, 0, 1, 1, 1], parts=["trunk", "left_arm"], hidden_size=8)
        >>> network(torch.zeros(1, 10, 6), 5).shape
        torch.Size([1, 5, 6])
    """

    order: Tensor

    def __init__(
        self,
        channel_joints: Sequence[int],
        parts: Sequence[str],
        hidden_size: int = 512,
        dense_size: int = 256,
        bottleneck_size: int = 100,
    ) -> None:
        super().__init__()
        require_counts(hidden_size=hidden_size, dense_size=dense_size, bottleneck_size=bottleneck_size)
        self.channels, self.members = len(channel_joints), _channels_of_parts(channel_joints, parts)
        by_part = torch.tensor([channel for channels in self.members.values() for channel in channels])
        self.register_buffer("order", by_part.argsort(), persistent=False)
        self.kinds = {kind: [part for part in self.members if KINDS[part] == kind] for kind in KINDS.values()}
        self.kinds = {kind: sides for kind, sides in self.kinds.items() if sides}
        self.widths = {kind: max(len(self.members[part]) for part in sides) for kind, sides in self.kinds.items()}
        # For each kind of link, the parts that have one, and the pairs of parts that it joins there.
        self.links = {"_".join(link): ends for link in LINKS if (ends := self._ends(link))}

        self.edges, self.nodes = nn.ModuleDict(), nn.ModuleDict()
        for name in self.links:
            inputs = sum(self.widths[kind] for kind in name.split("_"))
            self.edges[name] = _Recurrent(inputs, 0, dense_size, hidden_size)
        self.heads = nn.ModuleDict()
        for kind, width in self.widths.items():
            heard = (dense_size + hidden_size) * sum(self.kinds[kind][0] in ends for ends in self.links.values())
            self.nodes[kind] = _Recurrent(width, heard, dense_size, hidden_size)
            self.heads[kind] = nn.Sequential(
                *(nn.Linear(dense_size + heard + hidden_size, dense_size), nn.ReLU()),
                *(nn.Linear(dense_size, bottleneck_size), nn.ReLU()),
                nn.Linear(bottleneck_size, width),
            )
        start_transparent(self)

    def _ends(self, link: tuple[str, str]) -> dict[str, list[tuple[str, str]]]:
        first, second = (self.kinds.get(kind, []) for kind in link)
        pairs = [(one, other) for one in first for other in second if one != other]
        if link[0] == link[1]:
            return {pair[0]: [pair] for pair in pairs}  # Each side sees itself first.
        return {part: [pair for pair in pairs if part in pair] for part in first + second if pairs}

    def read(self, poses: Frames, state: LSTMState | None = None) -> tuple[Tensor, LSTMState]:
        own = {
            part: pad(poses[..., channels], (0, self.widths[KINDS[part]] - len(channels)))
            for part, channels in self.members.items()
        }
        users = [len(parts) * len(poses) for parts in (*self.links.values(), *self.kinds.values())]
        before = iter(zip(*(each.split(users, 1) for each in state), strict=True) if state else [None] * len(users))
        after, heard, predicted = [], {part: [] for part in own}, {}  # type: ignore[var-annotated]
        for name, ends in self.links.items():
            sums = [sum(torch.cat([own[a], own[b]], -1) for a, b in pairs) for pairs in ends.values()]
            messages, new_state = self.edges[name](torch.cat(sums), [], next(before))  # type: ignore[arg-type]
            after.append(new_state)
            for part, message in zip(ends, messages.split(len(poses)), strict=True):
                heard[part].append(message)
        for kind, sides in self.kinds.items():
            messages = [torch.cat(both) for both in zip(*(heard[part] for part in sides), strict=True)]
            features, new_state = self.nodes[kind](torch.cat([own[part] for part in sides]), messages, next(before))
            after.append(new_state)
            predicted |= zip(sides, self.heads[kind](features).split(len(poses)), strict=True)
        output = torch.cat([predicted[part][..., : len(channels)] for part, channels in self.members.items()], -1)
        hidden, cell = (torch.cat(each, 1) for each in zip(*after, strict=True))
        return output[..., self.order], (hidden, cell)


class _Recurrent(nn.Module):
    """Two dense layers, whose output is joined to any messages, and an LSTM that also passes its input on."""

    def __init__(self, inputs: int, heard: int, dense_size: int, hidden_size: int) -> None:
        super().__init__()
        self.dense = nn.Sequential(nn.Linear(inputs, dense_size), nn.ReLU(), nn.Linear(dense_size, dense_size))
        self.lstm = nn.LSTM(dense_size + heard, hidden_size, batch_first=True)

    def forward(self, inputs: Tensor, messages: list[Tensor], state: LSTMState | None) -> tuple[Tensor, LSTMState]:
        joined = torch.cat([self.dense(inputs), *messages], -1)
        output, new_state = run_rnn(self.lstm, joined, state)
        return torch.cat([joined, output], -1), new_state


def _channels_of_parts(channel_joints: Sequence[int], parts: Sequence[str]) -> dict[str, list[int]]:
    if not channel_joints or any(joint not in range(len(parts)) for joint in channel_joints):
        raise InputError(f"channel_joints must give one of the {len(parts)} joints of parts for each channel.")
    for part in parts:
        if part not in KINDS:
            raise unknown("body part", part, KINDS)
    members = {part: [n for n, joint in enumerate(channel_joints) if parts[joint] == part] for part in KINDS}
    return {part: channels for part, channels in members.items() if channels}
