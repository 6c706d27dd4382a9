"""The harm that `--fix-slips --fix-identities` does to real recordings, beside its benefit once they are damaged."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE
from motionforecast.core.motion import Motion
from motionforecast.filling.changes import EXCHANGED
from motionforecast.filling.identities import filmed_together, with_identities
from motionforecast.filling.recording import USUAL_FPS, Filling, fill_recording, measured_positions
from motionforecast.io.from_array import from_array

BROKEN = 0.25  # A bone-frame is broken if it is off its median length by this share.
SECONDS_A_SLIP, LONGEST_SLIP_SECONDS, MOST_SLIPS = 2.0, 0.3, 60
NOISE = 0.015  # Of a side-on view, as a share of the joints' distance from the body's centre.
TRIALS = 40
# Among which share of the closest frames an exchange is planted, and for how many seconds both are hidden before it.
EXCHANGE_KINDS = {"exchanges anywhere": (1, 0), "exchanges at close passes": (0.05, 0), "hidden exchanges": (0.05, 1)}


def report(recordings: Iterable[Mapping[str, Motion]], seed: int = 0, benefit: bool = True) -> list[str]:
    """The harm and the benefit in words. Each recording is its animals by name."""
    rng, counts = np.random.default_rng(seed), Counter[str]()
    for animals in recordings:
        counts += harm(animals)
        if benefit:
            counts += sum((slips_mended(motion, rng) for motion in animals.values()), exchanges_mended(animals, rng))
    lines = [
        f"As they are: {counts['less steady']} of {counts['tracks']} tracks less steady; "
        f"{counts['changed']:,} of {counts['points']:,} points changed; {counts['exchanges']} stretches exchanged; "
        f"{counts['broken']:,} bone-frames broken, {counts['repaired']:,} repaired"
    ]
    for kind in ("jumps", "swaps", *EXCHANGE_KINDS):
        if planted := counts[kind]:
            mended = counts[f"mended {kind}"]
            lines.append(f"Planted {kind}: {mended:,} of {planted:,} mended ({mended / planted:.0%})")
    return lines


def side_on(motion: Motion, up: int) -> Motion:
    """A 3D walk as a tracker beside its path would give it: in 2D, with noise, and with an inferred tree."""
    ground = np.delete(motion.positions, up, axis=2)
    path = ground.mean(1)
    forward = np.linalg.svd(path - path.mean(0), full_matrices=False)[2][0]
    seen = np.stack([ground @ forward, motion.positions[..., up]], axis=-1)
    seen += np.random.default_rng(0).normal(0, NOISE * _size(seen), seen.shape)
    return from_array(seen, motion.fps, names=motion.skeleton.names)


def _size(positions: np.ndarray) -> float:
    return float(np.nanmedian(np.linalg.norm(positions - np.nanmean(positions, 1, keepdims=True), axis=-1)))


def _measured(motion: Motion) -> np.ndarray:
    return measured_positions(motion, DEFAULT_MIN_CONFIDENCE)


def _mended(motion: Motion) -> Filling:
    return fill_recording(replace(motion, rotations=None), fix_slips=True, calibrate=False)


def _strains(motion: Motion, positions: np.ndarray) -> np.ndarray:
    """(frames, bones): how far each bone is from its median length in `motion`, as a share of that."""
    parents, children = np.array(motion.skeleton.bones, dtype=int).reshape(-1, 2).T
    own, lengths = (
        np.linalg.norm(each[:, parents] - each[:, children], axis=-1) for each in (_measured(motion), positions)
    )
    medians = np.nanmedian(own, axis=0)
    return np.abs(lengths / np.where(medians > 1e-3 * np.nanmax(medians), medians, np.nan) - 1)


def harm(animals: Mapping[str, Motion]) -> Counter[str]:
    """What the repairs do to the measured points of a recording as it is. Filled gaps are not counted."""
    fixed, changes = with_identities(animals, fix=True)
    counts = Counter(exchanges=sum(change.kind == EXCHANGED for own in changes.values() for change in own))
    for name, motion in fixed.items():
        if np.isnan(measured := _measured(motion)).all():
            continue
        whole = _mended(motion)
        mended = np.where(np.isnan(measured), np.nan, whole.motion.positions)
        before, after = _strains(motion, measured), _strains(motion, mended)
        found = _strains(animals[name], _measured(animals[name]))
        counts["less steady"] += int(np.nanmean(after) > np.nanmean(found) + 1e-9)
        counts.update(
            tracks=1,
            points=np.isfinite(measured[..., 0]).sum(),
            changed=sum(slip.stop - slip.start for slip in whole.slips),
            broken=((before <= BROKEN) & (after > BROKEN)).sum(),
            repaired=((before > BROKEN) & (after <= BROKEN)).sum(),
        )
    return counts


def _planted(motion: Motion, rng: np.random.Generator) -> Iterator[tuple[str, slice, list[int], np.ndarray]]:
    """Slips of up to 0.3 s: their kind, frames, joints and wrong positions. Jumps and swaps take turns."""
    truth, fps, pairs = _measured(motion), motion.fps or USUAL_FPS, motion.skeleton.pairs
    size = _size(truth)
    count = int(np.clip(len(motion) / fps / SECONDS_A_SLIP, 1, MOST_SLIPS))
    for number, part in enumerate(np.array_split(np.arange(len(motion)), count), int(rng.integers(2))):
        length = rng.integers(1, max(1, min(round(LONGEST_SLIP_SECONDS * fps), len(part) // 4)) + 1)
        start = part[0] + rng.integers(len(part) // 4, len(part) // 2 + 1)
        frames = slice(start, start + length)
        if pairs and number % 2:
            joints = list(pairs[rng.integers(len(pairs))])
            kind, wrong = "swaps", truth[frames, joints[::-1]]
        else:
            joints, direction = [int(rng.integers(truth.shape[1]))], rng.normal(size=motion.dims)
            leap = rng.uniform(0.5, 2) * size * direction / np.linalg.norm(direction)
            kind, wrong = "jumps", truth[frames, joints] + leap
        if np.linalg.norm(wrong - truth[frames, joints], axis=-1).mean() > 0.1 * size:
            yield kind, frames, joints, wrong


def slips_mended(motion: Motion, rng: np.random.Generator) -> Counter[str]:
    """How many jumps and swaps were planted, and of how many at least half of the error is gone."""
    slips, positions, counts = list(_planted(motion, rng)), motion.positions.copy(), Counter[str]()
    for _, frames, joints, wrong in slips:
        positions[frames, joints] = wrong
    mended = _mended(replace(motion, positions=positions)).motion.positions if slips else positions
    for kind, frames, joints, wrong in slips:
        truth = motion.positions[frames, joints]
        before, after = (np.linalg.norm(each - truth, axis=-1).sum() for each in (wrong, mended[frames, joints]))
        counts.update({kind: 1, f"mended {kind}": int(after < before / 2)})
    return counts


def exchanges_mended(animals: Mapping[str, Motion], rng: np.random.Generator, trials: int = TRIALS) -> Counter[str]:
    """Exchange two animals from one frame on: any frame, one of the closest, or one of those after hiding a second.

    An exchange is mended if at most two frames then differ from what the undamaged recording gives.
    """
    counts = Counter[str]()
    for names in filmed_together(animals):
        clean = with_identities({name: animals[name] for name in names}, fix=True)[0]
        for kind, (closest, hidden_seconds) in [*EXCHANGE_KINDS.items()] * trials:
            pair = rng.choice(names, 2, replace=False).tolist()
            truth = np.stack([_measured(clean[name]) for name in pair])
            apart = np.linalg.norm(np.subtract(*np.nanmean(truth, axis=2)), axis=-1)[1:]
            frame = 1 + rng.choice(np.flatnonzero(apart <= np.nanquantile(apart, closest)))
            truth[:, max(1, frame - round(hidden_seconds * (clean[pair[0]].fps or USUAL_FPS))) : frame] = np.nan
            tracks = dict(zip(pair, np.concatenate([truth[:, :frame], truth[::-1, frame:]], axis=1), strict=True))
            damaged = {name: replace(clean[name], positions=tracks[name], confidence=None) for name in pair}
            fixed = with_identities(clean | damaged, fix=True)[0]
            same = np.isclose(np.stack([fixed[name].positions for name in pair]), truth, equal_nan=True)
            counts.update({kind: 1, f"mended {kind}": int((~same.all((0, 2, 3))).sum() <= 2)})
    return counts
