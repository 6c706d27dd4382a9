import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation
from support.walker import FEET, KNEES, RIG, THUMB, sliding, turn_steps, walker

from datamodules import synthetic
from motionforecast import Motion, Skeleton, load
from motionforecast._support.errors import InputError
from motionforecast.geometry import forward_kinematics, so3_exp
from motionforecast.sampling import Sampler
from motionforecast.store.recorded import Recorded, read_recorded, write_recorded

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def recorded(*motions, up=1):
    return Recorded([f"take{index}" for index in range(len(motions))], list(motions), up)


def steps(positions):
    return np.linalg.norm(np.diff(positions, axis=0), axis=-1).mean(1)


def limb_speed(motion):
    body = motion.positions[:, 1:]
    return steps(body - body.mean(1, keepdims=True)).mean() * motion.fps


def bones(motion):
    parents, children = np.array(motion.skeleton.bones).T
    return np.linalg.norm(motion.positions[:, children] - motion.positions[:, parents], axis=-1)


def points(motion, positions=None):
    positions = motion.positions if positions is None else positions
    return Motion(Skeleton(motion.skeleton.names, motion.skeleton.parents), positions, motion.fps)


@pytest.fixture(scope="module")
def others():
    """Other strides, sizes and directions than the given clip has."""
    return recorded(walker(stride=75, facing=2, scale=1.1), walker(stride=105, cadence=0.8, facing=-1, scale=0.9))


@pytest.fixture(scope="module", params=["alone", "recorded", "faster"])
def walked(request, others):
    past = walker(4) if request.param == "alone" else walker(0.25, fps=120 if request.param == "faster" else 30)
    return past, Sampler(None if request.param == "alone" else others).sample(past, 20)[0]


def test_a_sample_keeps_walking_on_the_floor_without_sliding(walked):
    past, sample = walked
    real = walker(fps=past.fps)
    assert (len(sample), sample.fps, sample.units) == (20 * past.fps, past.fps, "cm")
    assert 0.85 < limb_speed(sample[len(sample) // 2 :]) / limb_speed(real) < 1.15
    assert sample.positions[-1, 1, 2] > 1200
    lowest = sample.positions[:, FEET, 1].min(1)
    assert np.abs(lowest).max() < 2 and abs(np.median(lowest)) < 0.2
    assert sliding(sample) < 0.8
    jerk, real_jerk = (np.linalg.norm(np.diff(each.positions, 3, axis=0), axis=-1).mean() for each in (sample, real))
    assert jerk < 1.5 * real_jerk


def test_the_rig_stays_whole(walked, others):
    past, sample = walked
    np.testing.assert_allclose(sample.positions[:, 0], 0, atol=1e-9)
    np.testing.assert_allclose(sample.rotations[:, [0, THUMB]] - past.rotations[-1, [0, THUMB]], 0, atol=1e-9)
    np.testing.assert_allclose(sample.rotations[:, KNEES, 1:], 0, atol=1e-4)
    fastest = np.max([turn_steps(each) * each.fps for each in (past, *others.motions)], 0)
    assert (turn_steps(past[-1:], sample) * past.fps <= fastest + 1e-6).all()
    offsets = np.tile(RIG.offsets, (len(sample), 1, 1))
    offsets[:, 1] = sample.positions[:, 1]
    placed = forward_kinematics(so3_exp(torch.tensor(sample.rotations)), torch.tensor(offsets), RIG.parents)
    np.testing.assert_allclose(placed, sample.positions, atol=1e-6)


def test_the_seam_does_not_show(walked):
    past, sample = walked
    *_, last, across = steps(np.concatenate([past.positions, sample.positions[:1]]))
    assert across == pytest.approx(last, rel=0.1)


def test_samples_are_distinct_and_a_seed_repeats_them_at_any_count_and_length(others):
    sampler, past = Sampler(others), walker(1)
    three, longer, other = (
        sampler.sample(past, 3, 3, seed=5),
        sampler.sample(past, 5, 2, seed=5),
        sampler.sample(past, 3),
    )
    for short, long in zip(three, longer, strict=False):
        np.testing.assert_allclose(short.positions, long.positions[:90], atol=1e-9)
    ends = np.array([each.positions[-1] for each in (*three, *other)])
    assert (np.linalg.norm(ends[:, None] - ends, axis=-1).mean(-1) + np.eye(4) * 99).min() > 0.5


def test_a_sample_says_what_it_copies(others):
    origin = Sampler(others).sample(walker(0.2), 10)[0].origin
    assert sum(piece.seconds for piece in origin.pieces) == pytest.approx(10)
    assert {piece.source for piece in origin.pieces} <= {"take0", "take1"}
    assert 0.5 < origin.copied < 0.95 and origin.longest < 6
    assert f"{origin.copied:.0%} is copied from" in str(origin) and "given" not in str(origin)


def test_units_axes_and_joint_order_make_no_difference(others):
    past, order = points(walker(1)), np.random.default_rng(0).permutation(len(RIG))
    expected = Sampler(others).sample(past, 4)[0].positions
    parents = [-1 if RIG.parents[joint] < 0 else list(order).index(RIG.parents[joint]) for joint in order]
    shuffled = Motion(Skeleton([RIG.names[joint] for joint in order], parents), past.positions[:, order] / 64, 30)
    np.testing.assert_allclose(Sampler(others).sample(shuffled, 4)[0].positions * 64, expected[:, order], atol=0.5)
    z_up = Sampler().sample(points(past, np.roll(walker(3).positions, 1, -1)), 4)[0]
    y_up = Sampler().sample(points(walker(3)), 4)[0]
    np.testing.assert_allclose(z_up.positions, np.roll(y_up.positions, 1, -1), atol=0.01)
    np.testing.assert_allclose(bones(y_up)[:, 1:] / bones(past)[0, 1:], 1, atol=1e-6)


def test_a_sloping_floor_is_followed_and_another_floor_is_met(others):
    tilt = Rotation.from_rotvec([0.3, 0, 0]).as_matrix()
    uphill = Sampler(up=1).sample(points(walker(), walker().positions @ tilt.T), 15)[0]
    assert np.abs((uphill.positions @ tilt)[:, FEET, 1].min(1)).max() < 0.03 * 155  # Of its height.
    upstairs = replace(walker(0.2), positions=walker(0.2).positions + np.array([0, 300, 0]))
    assert Sampler(others).sample(upstairs, 5)[0].positions[:, FEET, 1].min(1) == pytest.approx(300, abs=2)


def test_a_treadmill_stays_in_place_and_a_side_view_stays_upright():
    positions = walker().positions[:, 1:]
    body = Skeleton(RIG.names[1:], [parent - 1 for parent in RIG.parents[1:]])
    pinned = Sampler().sample(Motion(body, positions - positions[:, :1], 30), 15)[0]
    assert np.abs(pinned.positions[:, 0]).max() < 1e-6
    side = Sampler().sample(Motion(body, positions[..., [2, 1]], 30), 30)[0].positions
    assert np.abs(side[:, 1, 0] - side[:, 0, 0]).max() < 1 and side[-1, 0, 0] > 2000
    assert np.abs(side[:, 0, 1] - 80).max() < 5


def test_an_animal_keeps_to_its_arena():
    turning = np.cumsum(np.repeat(np.random.default_rng(0).normal(0, 0.05, 200), 15))
    places = [0j]
    for frame in range(len(turning)):  # It wanders, and turns back at a wall.
        if abs(places[-1]) > 12 and (places[-1].conjugate() * np.exp(1j * turning[frame])).real > 0:
            turning[frame:] += 0.15
        places.append(places[-1] + 0.25 * np.exp(1j * turning[frame]))
    body = np.array(places[1:])[:, None] + np.exp(1j * turning)[:, None] * [1.5, 0, -1.5]
    past = Motion(Skeleton(("nose", "back", "tail"), (1, -1, 1)), np.stack([body.real, body.imag], -1), 30)
    # One route turns on the processor's rounding, so count over many. Unsteered, under half of the frames are inside.
    reach = np.abs([each.positions for each in Sampler().sample(past, 60, count=12)]).max((2, 3))
    assert (reach < 1.2 * np.abs(past.positions).max()).mean() > 0.8


def test_gaps_cuts_and_a_t_pose_are_not_replayed():
    past = points(walker(8))
    real = steps(past.positions).max()
    past.positions[0, 1:] = 0
    past.positions[40:44, 5] = past.positions[80:110] = past.positions[-2:, 3] = np.nan
    past.positions[170:, 1:, 0] += 500
    past = replace(past, frame_numbers=np.r_[:170, 300:370])
    sample = Sampler(up=1).sample(past, 20)[0]
    assert steps(sample.positions).max() < 1.3 * real


@pytest.mark.parametrize("shape", [(1, 2), (1, 3), (2, 2), (4, 3)])
@pytest.mark.parametrize("moves", [0, 1])
def test_a_lone_point_and_a_body_at_rest(shape, moves):
    rng, joints = np.random.default_rng(0), shape[0]
    positions = rng.normal(size=shape) + moves * np.sin(np.arange(40) / 3)[:, None, None] * rng.normal(size=shape)
    past = Motion(Skeleton([f"p{joint}" for joint in range(joints)], range(-1, joints - 1)), positions, 10)
    sample = Sampler().sample(past, 6)[0]
    assert steps(sample.positions).mean() == pytest.approx(steps(positions).mean(), rel=0.3, abs=1e-9)


def test_a_rig_is_sampled_from_recordings_that_have_no_rotations(others):
    past = walker(2)
    sample = Sampler(recorded(*map(points, others.motions))).sample(past, 4)[0]
    assert (turn_steps(past[-1:], sample) <= turn_steps(past) + 1e-6).all()
    assert limb_speed(sample) > 0.75 * limb_speed(past)


def test_memory_does_not_grow_beyond_the_output():
    past, extra = points(synthetic.human(0, seconds=2)), []
    for seconds in (5, 30):
        tracemalloc.start()
        output = Sampler().sample(past, seconds)[0].positions.nbytes
        extra.append(tracemalloc.get_traced_memory()[1] - output)
        tracemalloc.stop()
    assert extra[1] < extra[0] + output / 2


def test_a_forecast_is_prolonged_by_real_motion_however_it_ends():
    whole = walker(5)
    past, forecast = points(whole[:120]), points(whole[120:])
    hips = forecast.positions[:, 1:2]
    forecast.positions[:, 2:] = hips + (forecast.positions[:, 2:] - hips) * np.linspace(1, 0.7, 30)[:, None, None]
    long = Sampler().prolong(past, replace(forecast, radius=np.ones((30, len(RIG)))), 600)
    np.testing.assert_array_equal(long.positions[:30], forecast.positions)
    assert np.isnan(long.radius[30:]).all() and len(long) == 600
    np.testing.assert_allclose(bones(long)[60:, 1:] / bones(past)[0, 1:], 1, atol=1e-3)
    assert limb_speed(long[300:]) == pytest.approx(limb_speed(past), rel=0.15)


def test_a_forecast_with_little_to_draw_on_comes_to_rest():
    whole = walker(1)
    long = Sampler().prolong(whole[:8], whole[8:], 200)
    assert steps(long.positions[100:]).max() < 0.02 and steps(long.positions).max() < 1.1 * steps(whole.positions).max()


def test_bad_requests_name_their_cause(others):
    past = walker(1)
    for message, ask in {
        "seconds must be": lambda: Sampler().sample(past, np.nan),
        "number of samples": lambda: Sampler().sample(past, 1, 0),
        "seed must be": lambda: Sampler().sample(past, 1, 1, -1),
        "frame rate": lambda: Sampler().sample(replace(past, fps=None)),
        "at least 2 frames": lambda: Sampler(others).sample(past[:1]),
        "at least 0.3 s": lambda: Sampler().sample(past[:5]),
        "No joint is seen": lambda: Sampler().sample(points(past, past.positions * np.nan)),
        "it lacks Origin": lambda: Sampler(others).sample(synthetic.mouse(0, 2)),
    }.items():
        with pytest.raises(InputError, match=message):
            ask()
    with pytest.warns(UserWarning, match="can only repeat"):
        assert np.isfinite(Sampler().sample(past[:12], 5)[0].positions).all()


def test_recorded_motion_is_stored_and_damage_is_told(tmp_path, others):
    path, checkpoint = tmp_path / "recorded.npz", tmp_path / "checkpoints" / "best.ckpt"
    assert Sampler.beside(checkpoint).recorded is None
    write_recorded(recorded(others.motions[0], points(others.motions[1])), path)
    first, second = Sampler.beside(checkpoint).recorded.motions
    np.testing.assert_allclose(first.rotations, others.motions[0].rotations, atol=1e-6)
    assert (second.rotations, second.fps, second.skeleton.names) == (None, 30, RIG.names)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="damaged"):
        read_recorded(path)


@pytest.mark.parametrize("name", ["cmu/cmu_12_01_walk", "mixamo/Walk-In-Circle", "misc/Crab-dance-long"])
def test_real_rigs_stay_alive_from_the_clip_alone(real_data, name):
    past = load(real_data / "formats" / "bvh" / f"{name}.bvh")
    sample = Sampler().sample(past, 15)[0]
    assert 0.75 < limb_speed(sample[len(sample) // 3 :]) / limb_speed(past[1:]) < 1.3
    lowest, real = (np.median(each.positions[..., 1].min(1)) for each in (sample, past))
    assert abs(lowest - real) < 0.03 * np.ptp(past.positions[-1, :, 1])
