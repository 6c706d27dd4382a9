"""Simulated studies with known answers. Each column is one study, so a share of 5% is measured to within about 1%."""

import numpy as np
import pytest

from motionforecast.report.measures import measures
from motionforecast.report.verdicts import FOUND, ONE_SEED, SAME, UNCLEAR
from motionforecast.store.scores import Score
from motionforecast.store.verdicts import Rules

STUDIES, BLOCKS = 600, 12


def simulate(
    noises,
    effects=None,
    seeds=3,
    test_noise=0.5,
    heavy_tails=False,
    shared_noise=0,
    block_luck=0,
    first=None,
    rules=None,
):
    """The differences of each variant from the first. A noise of 0 makes a baseline; `test_noise` is a mean's.

    The reference has about 100. Only the `first` seeds are scored, and by default there is no margin.
    """
    random, scores = np.random.default_rng(0), {}
    difficulty = 100 + 5 * random.normal(size=(BLOCKS, STUDIES))
    shared = shared_noise * np.random.default_rng(1).normal(size=(seeds, STUDIES))
    for variant, (noise, effect) in enumerate(zip(noises, effects or [0] * len(noises), strict=True)):
        suited = difficulty + effect + test_noise * BLOCKS**0.5 * random.normal(size=(BLOCKS, STUDIES))
        luck = random.standard_t(3, (seeds, STUDIES)) / 3**0.5 if heavy_tails else random.normal(size=(seeds, STUDIES))
        runs = suited + (noise * luck + shared)[:, None]
        if block_luck:
            runs += block_luck * BLOCKS**0.5 * random.normal(size=runs.shape)
        scores[str(variant)] = [
            [Score("test", "mpjpe", tuple(range(STUDIES)), each, np.zeros(BLOCKS), np.arange(BLOCKS))]
            for each in runs[:first]
        ]
    (measure,) = measures(
        scores,
        "0",
        [str(variant) for variant, noise in enumerate(noises) if noise],
        dict.fromkeys(scores, "one") if shared_noise else None,
        rules or Rules(margin=0),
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
    "8 variants, seeds that suit some blocks": {"noises": [0.3] * 8, "test_noise": 0.3, "block_luck": 1},
    "4 variants that start from the same weights": {"noises": [1] * 4, "shared_noise": 10},
    "2 variants and 4 baselines": {"noises": [1, 1, 0, 0, 0, 0], "test_noise": 0},
}


@pytest.mark.parametrize("study", NULL_STUDIES)
def test_variants_that_change_nothing_are_seldom_told_apart(study):
    false = found(simulate(**NULL_STUDIES[study]))
    print(f"{study}: {false.mean():.1%} of verdicts, in {false.any(0).mean():.1%} of tables")
    assert false.mean() < (0.1 if "as noisy" in study else 0.07)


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


def verdicts_of(row):
    return np.array([each.verdict for each in row])


def test_a_difference_at_the_margin_is_seldom_called_the_same_and_a_small_one_mostly_is():
    rows = simulate([1] * 3, [0, 5, 0.5], seeds=8, test_noise=0.3, rules=Rules(margin=5))
    at_margin, small = (verdicts_of(row) == SAME for row in rows)
    assert at_margin.mean() < 0.05 and small.mean() > 0.95


def test_same_takes_precedence_over_worse():
    def verdict(margin):
        return set(verdicts_of(simulate([0.01] * 2, [0, 2], test_noise=0.01, rules=Rules(margin))[0]))

    assert (verdict(5), verdict(1)) == ({SAME}, {"worse"})


def test_the_advice_settles_most_open_comparisons():
    study = {"noises": [3] * 4, "seeds": 50, "test_noise": 0.2, "rules": Rules(margin=5)}
    before = simulate(**study, first=4)[0]
    advised = np.array([4 + each.more_seeds for each in before if each.verdict == UNCLEAR])
    assert len(advised) > STUDIES / 2 and np.mean(advised > 4) > 0.9
    after = simulate(**study, first=int(np.median(advised)))[0]
    assert (verdicts_of(after) != UNCLEAR).mean() > 0.7
    few_people = simulate([0.1] * 2, test_noise=5, rules=Rules(margin=5))[0]
    assert {each.to_settle for each in few_people if each.verdict == UNCLEAR} == {"more test data"}


def settled(effect, counts_looks):
    """The verdict of each study that doubles its seeds until it has one."""
    verdicts = np.full(STUDIES, UNCLEAR)
    for look, seeds in enumerate((3, 6, 12, 24), 1):
        rules = Rules(3, {"1": look} if counts_looks else None)
        row = simulate([4, 4], [0, effect], 24, test_noise=0, first=seeds, rules=rules)[0]
        verdicts = np.where(verdicts == UNCLEAR, verdicts_of(row), verdicts)
    return verdicts


def test_adding_seeds_until_a_verdict_comes_gives_no_more_false_ones():
    careful, careless = (np.isin(settled(0, counts_looks), FOUND).mean() for counts_looks in (True, False))
    found = (settled(10, counts_looks=True) == "worse").mean()
    print(f"False verdicts: {careful:.1%}, and {careless:.1%} without counting looks. 10% is found in {found:.1%}.")
    assert careful < 0.06 < 0.09 < careless and found > 0.95


def test_a_verdict_can_always_be_read_off_its_interval():
    rows = simulate([2] * 6, [0, 0, 2, 4, 6, -6], seeds=5, rules=Rules(margin=5))
    everything = [each for row in rows for each in row]
    assert {each.verdict for each in everything} == {SAME, UNCLEAR, "better", "worse"}
    assert all(max(-each.low, each.high) < 5.5 for each in everything if each.verdict == SAME)
    assert all((each.low * each.high > 0) == (each.verdict in FOUND) for each in everything if each.verdict != SAME)
