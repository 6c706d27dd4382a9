"""Simulated studies with known answers. Each column is one study, so a share of 5% is measured to within about 1%."""

import numpy as np
import pytest

from motionforecast.report.measures import FOUND, ONE_SEED, measures
from motionforecast.store.scores import Score

STUDIES, BLOCKS = 600, 12


def simulate(noises, effects=None, seeds=3, test_noise=0.5, heavy_tails=False, shared_noise=0):
    """The differences of each variant from the first. A noise of 0 makes a baseline; `test_noise` is that of a mean."""
    random, scores = np.random.default_rng(0), {}
    difficulty = 100 + 20 * random.normal(size=(BLOCKS, STUDIES))
    shared = shared_noise * np.random.default_rng(1).normal(size=(seeds, STUDIES))
    for variant, (noise, effect) in enumerate(zip(noises, effects or [0] * len(noises), strict=True)):
        suited = difficulty + effect + test_noise * BLOCKS**0.5 * random.normal(size=(BLOCKS, STUDIES))
        luck = random.standard_t(3, (seeds, STUDIES)) / 3**0.5 if heavy_tails else random.normal(size=(seeds, STUDIES))
        scores[str(variant)] = [
            [Score("test", "mpjpe", tuple(range(STUDIES)), suited + each, np.zeros(BLOCKS), np.arange(BLOCKS))]
            for each in noise * luck + shared
        ]
    (measure,) = measures(
        scores,
        "0",
        [str(variant) for variant, noise in enumerate(noises) if noise],
        dict.fromkeys(scores, "one") if shared_noise else None,
    )
    return list(measure.differences.values())


def found(rows):
    return np.array([[each.verdict in FOUND for each in row] for row in rows])


def detectable(row):
    return np.median([each.detectable for each in row])


NULL_STUDIES = {
    "2 variants": {"noises": [1] * 2, "test_noise": 0},
    "8 variants": {"noises": [1] * 8, "test_noise": 0},
    "8 variants, 2 seeds": {"noises": [1] * 8, "test_noise": 0, "seeds": 2},
    "8 variants, and noise in the test data": {"noises": [1] * 8},
    "8 variants, heavy-tailed noise": {"noises": [1] * 8, "test_noise": 0, "heavy_tails": True},
    "8 variants, one 3 times as noisy": {"noises": [1] * 7 + [3], "test_noise": 0},
    "8 variants, one 10 times as noisy": {"noises": [1] * 7 + [10], "test_noise": 0},
    "8 variants, the reference 3 times as noisy": {"noises": [3] + [1] * 7, "test_noise": 0},
    "4 variants that start from the same weights": {"noises": [1] * 4, "shared_noise": 10},
    "2 variants and 4 baselines": {"noises": [1, 1, 0, 0, 0, 0], "test_noise": 0},
}


@pytest.mark.parametrize("study", NULL_STUDIES)
def test_variants_that_change_nothing_are_seldom_told_apart(study):
    false = found(simulate(**NULL_STUDIES[study]))
    print(f"{study}: {false.mean():.1%} of verdicts, in {false.any(0).mean():.1%} of tables")
    assert false.mean() < 0.07
    assert false.any(0).mean() < (0.12 if "as noisy" in study else 0.07)


@pytest.mark.parametrize("variants", [2, 8])
def test_the_detectable_difference_is_found_as_often_as_is_said(variants):
    size = detectable(simulate([1] * variants)[0])
    power = found(simulate([1] * variants, [0, size] + [0] * (variants - 2)))[0].mean()
    print(f"{variants} variants: {size:.1f} standard deviations are found in {power:.1%} of studies")
    assert 0.7 < power < 0.9
    assert size < 5.5


def test_an_unstable_variant_does_not_hide_the_others_effects():
    calm, beside_unstable = (simulate([1] * 7 + [noise]) for noise in (1, 30))
    assert detectable(beside_unstable[0]) == pytest.approx(detectable(calm[0]), rel=0.1)
    assert detectable(beside_unstable[-1]) > 20 * detectable(calm[-1])


def test_noise_in_the_test_data_counts_however_many_seeds_agree():
    assert found(simulate([0.01, 0.01], seeds=10, test_noise=1)).mean() < 0.07


def test_one_seed_gives_no_verdict_unless_nothing_was_trained():
    def verdicts(noises):
        return {each.verdict for each in simulate(noises, [0, 50], seeds=1)[0]}

    assert verdicts([1, 1]) == verdicts([0, 1]) == verdicts([1, 0]) == {ONE_SEED}
    assert verdicts([0, 0]) == {"worse"}
