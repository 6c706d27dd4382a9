"""Left and right that change places for a while.

Paths alone cannot tell where a swap ends: two legs that cross, seen from the side, may change names without a leap.
So each frame is judged by its bones, each step by its path, and Viterbi's algorithm weighs the two.
"""

import numpy as np

from motionforecast.core.gaps import runs
from motionforecast.core.skeleton import Skeleton
from motionforecast.filling.changes import SWAPPED, UNSURE_SWAP, Change, stretches
from motionforecast.filling.interpolation import carried
from motionforecast.filling.plausibility import UsualLengths, UsualSides, surprise

# Evidence, in nats.
SWITCH = 3.0  # Against each start and each end of a swap.
TOLL = 15.0  # Against each second of it, so that bones that fit a little better by chance never add up to one.
SHARP = 6.0  # By this much, the paths are smoother at an end of a swap that is plain to see.
CLEAR = 4.0  # By this much, the bones of a frame are better in a swap that they show by themselves.

NOISE = 0.2  # As a share of their length, what a point's bones may lose when it returns to its own side.
ROUNDS = 2


def without_swaps(
    positions: np.ndarray, skeleton: Skeleton, usual: UsualLengths, fps: float, cuts: np.ndarray
) -> tuple[np.ndarray, list[Change]]:
    """The positions with the sure swaps put back, and both those and the ones that were left."""
    mended, seen = positions.copy(), np.isfinite(positions[..., 0])
    unsure = np.zeros_like(seen)
    groups = _groups([pair for pair in skeleton.pairs if seen[:, pair].all(1).sum() > 4], skeleton.parents)
    if not groups or not usual.size:
        return mended, []
    sides, centre = UsualSides(positions, skeleton), carried(positions[:, seen.any(0)]).mean(1)[:, None, None]
    made: list[tuple[np.ndarray, slice, np.ndarray]] = []
    for _ in range(ROUNDS):  # Mending one joint may bring out the swap of the next.
        unsure[:], earlier = False, len(made)
        for pairs in groups:
            joints, crossed = pairs.ravel().tolist(), _crossed(mended, pairs)
            misfits = [usual.misfits(poses, usual.touching(joints)) for poses in (mended, crossed)]
            before, after = np.nansum(surprise(np.array(misfits)), axis=2)
            rougher = _rougher(mended[:, pairs] - centre, 0.05 * usual.size)
            rougher[cuts] = 0
            for start, stop in runs(_likeliest(after - before + TOLL / fps, SWITCH + rougher.sum(1))).tolist():
                frames, ends = slice(start, stop), rougher[[start, stop]]
                side = sides.of(mended, frames, pairs)
                if ends.sum() > 0 or (ends.sum(0) > SWITCH).any() or (side > 0).any():
                    continue  # The paths would get rougher, or one pair's would, or a pair would leave its sides.
                old, new, is_sharp = before[frames].mean(), after[frames].mean(), ends.sum(1).max() < -SHARP
                harm = usual.harm(mended[frames], crossed[frames], joints)
                by_lengths = (harm <= 0).all() and new < (old if is_sharp else min(old - CLEAR, 0.6 * old))
                by_sides = is_sharp and (side < 0).all() and harm[0] < NOISE * len(joints) * (stop - start)
                if by_lengths or by_sides:
                    mended[frames] = crossed[frames]
                    made.append((harm, frames, pairs))
                else:
                    unsure[frames, pairs[0, 0]] = True
        if len(made) == earlier:
            break

    # A swap that only the sides show may cost a little in lengths, but all of them together may not.
    made.sort(key=lambda each: each[0].max())
    while np.any(sum(harm for harm, _, _ in made) > 0):
        _, frames, pairs = made.pop()
        mended[frames] = _crossed(mended[frames], pairs)
        unsure[frames, pairs[0, 0]] = True
    swapped = seen & (mended != positions).any(-1)
    return mended, stretches(SWAPPED, swapped) + stretches(UNSURE_SWAP, unsure & ~swapped)


def _groups(pairs: list[tuple[int, int]], parents: tuple[int, ...]) -> list[np.ndarray]:
    """The (left, right) pairs that may swap as one, the most first: all, a limb from any joint outwards, and each."""
    pair_of = {joint: pair for pair in pairs for joint in pair}
    limbs = {pair: {pair} for pair in pairs}
    for joint, pair in pair_of.items():
        while (joint := parents[joint]) in pair_of:
            limbs[pair_of[joint]].add(pair)
    groups = {tuple(sorted(group)) for group in [pairs, *limbs.values(), *([pair] for pair in pairs)] if group}
    return [np.array(group) for group in sorted(groups, key=lambda group: (-len(group), group))]


def _crossed(positions: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """With these pairs swapped. A point whose twin is missing stays, since no bone could be compared for it."""
    crossed, own = positions.copy(), positions[:, pairs]
    crossed[:, pairs] = np.where(np.isnan(own).any(2, keepdims=True), own, own[:, :, ::-1])
    return crossed


def _rougher(pairs: np.ndarray, least_step: float) -> np.ndarray:
    """For (frames, pairs, 2, dims), how much less likely the paths get if names change just before each frame.

    There is one more row, for the end. It is 0 there, at the start, and where a point is missing.
    """
    steps = np.diff(pairs, axis=0)
    still = np.zeros_like(steps[:1])
    earlier, later = np.concatenate([still, steps[:-1]]), np.concatenate([steps[1:], still])

    def jolts(step: np.ndarray, following: np.ndarray) -> np.ndarray:
        """A step is no surprise if it is small, or if it is like the one before or after it."""
        return np.fmin.reduce([np.linalg.norm(step - each, axis=-1) for each in (0, earlier, following)])

    straight, crossed = jolts(steps, later), jolts(pairs[1:, :, ::-1] - pairs[:-1], later[:, :, ::-1])
    noise = np.maximum(least_step, np.quantile(np.nan_to_num(straight), 0.75, axis=0))
    rougher = np.nan_to_num((surprise(crossed / noise) - surprise(straight / noise)).sum(2))
    return np.pad(rougher, ((1, 1), (0, 0)))


def _likeliest(costs: np.ndarray, switches: np.ndarray) -> np.ndarray:
    """The flags with the least total of `costs` where True, and of `switches` where they change, ends included."""
    flags = np.zeros(len(costs), dtype=bool)
    if np.minimum(costs, 0).sum() + np.minimum(switches, 0).sum() == 0:
        return flags
    off, on, changed = 0.0, np.inf, []
    for cost, switch in zip([*costs.tolist(), 0.0], switches.tolist(), strict=True):
        changed.append((on + switch < off, off + switch < on))
        off, on = min(off, on + switch), min(on, off + switch) + cost
    state = False
    for frame in reversed(range(len(costs))):
        flags[frame] = state = state ^ changed[frame + 1][state]
    return flags
