from dataclasses import replace

import numpy as np
import pytest
from support.walker import walker

from motionforecast import Motion, Skeleton, evaluate, fill, load, sample_recording, save, synthetic
from motionforecast.skeletons.copies import Copies, notes_on


def notes(**motions):
    copies = Copies()
    for name, motion in motions.items():
        copies.add(name, motion)
    return notes_on(copies.repeats())


def reordered(motion):
    joints = len(motion.skeleton)
    return Motion(Skeleton(motion.skeleton.names[::-1], tuple(range(-1, joints - 1))), motion.positions[:, ::-1], 50)


CHANGES = {
    "in other units": lambda motion: replace(motion, positions=motion.positions / 25.4),
    "on other axes": lambda motion: replace(motion, positions=motion.positions[..., ::-1] + 5000),
    "rounded": lambda motion: replace(motion, positions=motion.positions.round(1)),
    "trimmed": lambda motion: motion[37:101],
    "resampled": lambda motion: motion.resample(15),
    "at a wrong rate": lambda motion: replace(motion, fps=30),
    "reordered": reordered,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", ["walk", "mouse"])
def test_a_changed_copy_is_found(kind, change):
    original, other = sample_recording(kind, 10), sample_recording(kind, 10, seed=1)
    assert notes(a=original, b=other, c=CHANGES[change](original)) == ["Dropped c: it repeats a."]


@pytest.mark.parametrize("suffix", ["bvh", "csv", "trc"])
def test_a_copy_in_another_format_is_found(tmp_path, suffix):
    save(walk := sample_recording("walk", 3), tmp_path / f"walk.{suffix}")
    assert len(notes(a=walk, b=load(tmp_path / f"walk.{suffix}"))) == 1


def test_the_original_is_kept_whichever_comes_first():
    mouse = sample_recording("mouse", 10)
    unmarked = replace(fill(mouse), filled=None)
    assert notes(part=mouse[50:], filled=unmarked, raw=mouse) == [
        "Dropped part: it repeats raw.",
        "Dropped filled: it repeats raw.",
    ]


def test_distinct_recordings_are_left_alone():
    walks = {f"walk_{seed}": synthetic.human(seed, seconds=2) for seed in range(40)}
    walks |= {f"stride_{stride}": walker(5, stride=stride) for stride in (80, 83, 86)}
    long = synthetic.human(40, seconds=8)
    line = np.arange(100.0)[:, None, None] * np.ones((32, 3))
    steady = {f"line_{speed}": Motion(long.skeleton, speed * line, 50) for speed in (0, 1, 2)}
    assert notes(**walks, **steady, first_half=long[:200], second_half=long[200:], empty=long[:0]) == []


def test_evaluate_counts_a_copy_once():
    mice = {name: sample_recording("mouse", 6, seed) for seed, name in enumerate("ab")}
    with pytest.warns(UserWarning, match="Dropped copy: it repeats a"):
        twice = evaluate({"copy": fill(mice["a"]), **mice})
    once = evaluate(mice)
    assert (twice.windows, list(twice.by_recording)) == (once.windows, ["a", "b"])
    np.testing.assert_allclose(twice.error, once.error)
