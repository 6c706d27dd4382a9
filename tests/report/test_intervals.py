import numpy as np
import pytest
from scipy import stats

from motionforecast.report.intervals import BlockBootstrap, Side, Uncertainty
from motionforecast.report.measures import measures
from motionforecast.report.verdicts import UNCLEAR
from motionforecast.store.scores import Score, mean_of_known
from motionforecast.store.verdicts import Rules

TRIALS = 1000  # Each column is one simulated study, so a coverage of 95% is measured to within about 1.4%.


def compare(variant, reference, actions, blocks, metric="mpjpe"):
    """`variant` and `reference` hold (windows, columns) for each seed."""
    scores = {
        name: [[Score("test", metric, tuple(range(each.shape[1])), each, actions, blocks)] for each in seeds]
        for name, seeds in (("reference", reference), ("variant", variant))
    }
    (measure,) = measures(scores, "reference", rules=Rules(margin=0))
    return measure.differences["variant"]


def overlapping_noise(random, sizes):
    """Each window is the mean of 10 frames, of which it shares 9 with the next one in its block."""
    frames = [random.normal(size=(size + 9, TRIALS)) for size in sizes]
    return np.concatenate([np.lib.stride_tricks.sliding_window_view(each, 10, axis=0).mean(-1) for each in frames])


def coverage(differences, truth):
    return np.mean([each.low <= truth <= each.high for each in differences])


DESIGNS = {  # The windows in each block, and the action of each block.
    "two recordings an action": ([12] * 30, np.arange(30) // 2),
    "six blocks": ([20] * 6, np.zeros(6)),
    "uneven blocks": ([3, 5, 8, 10, 12, 15, 20, 30, 40, 60], np.zeros(10)),
    "one recording an action": ([12] * 10, np.arange(10)),
    "one lone recording": ([12] * 10, np.array([0, 1, 1, 1, 2, 2, 2, 3, 3, 3])),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_intervals_cover_the_true_difference(design):
    sizes, block_actions = DESIGNS[design]
    random = np.random.default_rng(1)
    actions, blocks = np.repeat(block_actions, sizes), np.repeat(np.arange(len(sizes)), sizes)
    reference = 50 + 20 * overlapping_noise(random, sizes)
    differences = compare([reference + 2 + overlapping_noise(random, sizes)], [reference], actions, blocks)
    print(f"{design}: {coverage(differences, 2):.1%}")
    assert 0.925 < coverage(differences, 2) < 0.975
    assert np.mean([each.verdict == "worse" for each in differences]) > 0.99  # Only pairing can see 2 among 20.


def test_taking_windows_as_independent_would_not_cover():
    noise = overlapping_noise(np.random.default_rng(1), [12] * 30)
    covered = coverage(compare([noise], [0 * noise], np.zeros(360), np.arange(360)), 0)
    print(f"windows taken as independent: {covered:.1%}")
    assert covered < 0.65


def test_intervals_allow_for_training_noise():
    random = np.random.default_rng(2)
    variant, reference = (
        [overlapping_noise(random, [12] * 10) + random.normal(size=TRIALS) for _ in range(3)] for _ in range(2)
    )
    covered = coverage(compare(variant, reference, np.zeros(120), np.arange(120) // 12), 0)
    print(f"three noisy seeds: {covered:.1%}")
    assert 0.92 < covered < 0.985


def test_independent_windows_give_the_paired_t_interval():
    before, after = np.random.default_rng(3).normal(size=(2, 12, 1))
    (found,) = compare([after], [before], np.zeros(12), np.arange(12))
    low, high = stats.ttest_rel(after[:, 0], before[:, 0]).confidence_interval()
    assert found.value == pytest.approx((low + high) / 2)
    assert found.high - found.low == pytest.approx(high - low, rel=0.05)
    assert [found] == compare([after], [before], np.zeros(12), np.arange(12))


def test_seeds_alone_give_welchs_interval():
    first, second = np.array([[1.0], [2.0], [4.0]]), np.array([[5.0], [5.5]])
    low, high = stats.ttest_ind(first[:, 0], second[:, 0], equal_var=False).confidence_interval()
    sides = [Side(each, np.stack([each] * 100)) for each in (first, second)]
    assert Uncertainty.of(np.zeros((100, 1)), 9, sides, None).half_width() == pytest.approx((high - low) / 2)


def test_actions_weigh_the_same_and_are_not_a_sample():
    actions = np.repeat(["long", "short"], [18, 6])
    variant = np.where(actions == "long", 11.0, 19.0)[:, None]
    (found,) = compare([variant], [np.full((24, 1), 10.0)], actions, np.arange(24) // 3)
    assert found[:3] == pytest.approx((5, 5, 5), abs=1e-4)


def test_a_resample_is_the_average_of_the_blocks_drawn_with_gaps_left_out():
    random = np.random.default_rng(4)
    values = np.where(random.random((48, 3)) < 0.2, np.nan, random.normal(size=(48, 3)))
    actions, blocks = np.arange(48) // 24, np.arange(48) // 6
    bootstrap = BlockBootstrap(actions, blocks)
    drawn = np.repeat(np.arange(48), (bootstrap.weights[7] * 3 / 4).round().astype(int)[blocks])
    means = [mean_of_known(values[drawn][actions[drawn] == action]) for action in (0, 1)]
    assert bootstrap.averages(values)[7] == pytest.approx(np.mean(means, 0))


def test_too_few_blocks_give_no_interval():
    values = np.arange(24.0)[:, None]
    (few,) = compare([2 * values], [values], np.zeros(24), np.arange(24) // 6)
    mostly_unscored = np.where(values < 6, values, np.nan)
    (sparse,) = compare([2 * mostly_unscored], [mostly_unscored], np.zeros(24), np.arange(24) // 3)
    assert (few.value, sparse.value) == (11.5, 2.5)
    assert few.verdict == sparse.verdict == "too few blocks"
    assert np.isnan([few.low, few.high, sparse.low, sparse.high]).all()


@pytest.mark.parametrize(
    ("metric", "change", "verdict"),
    [
        ("mpjpe", 0.1, "worse"),
        ("swap_rate", -0.1, "better"),
        ("time_until_frozen", 0.1, "better"),
        ("detection_rate@0.20", -0.1, "worse"),
        ("coverage", 0.1, "higher"),
        ("jitter", -0.1, "lower"),
        ("motion_retained", 0.1, "higher"),
        ("somebody_elses", -0.1, "lower"),
        ("mpjpe", 1e-7, UNCLEAR),
        ("mpjpe", np.inf, "not finite"),
        ("mpjpe", np.nan, "not scored"),
    ],
)
def test_verdicts_point_the_right_way(metric, change, verdict):
    reference = np.full((10, 1), 0.9)
    assert compare([reference + change], [reference], np.zeros(10), np.arange(10), metric)[0].verdict == verdict


def test_rounding_noise_in_rigid_bones_is_no_difference():
    drift = np.full((10, 1), 9e-8)
    assert compare([2 * drift], [drift], np.zeros(10), np.arange(10), "bone_drift")[0].verdict == UNCLEAR
