import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageSequence
from support.walker import walker

from datamodules.synthetic import fish, human, mouse
from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.core.skeleton import Skeleton
from motionforecast.store.examples import Examples
from motionforecast.viz import draw_comparison, draw_example, draw_forecast, draw_samples
from motionforecast.viz.camera import camera_for, upright
from motionforecast.viz.canvas import FORECAST, GRID, KNOWN
from motionforecast.viz.pictures import FOOTER, HEADER, PAUSE_MS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STICK = Skeleton(("foot", "knee", "head"), (-1, 0, 1))


def stick(frames, dims=3, fps=10.0, shift=0.0):
    """It stands along y, and sways along x."""
    positions = np.zeros((frames, 3, dims))
    positions[..., 0], positions[..., 1] = np.sin(np.arange(frames))[:, None] * [0, 0.1, 0.3], np.arange(3) + shift
    return Motion(STICK, positions, fps)


def frames_of(path):
    """Each frame without its lettering."""
    with Image.open(path) as image:
        return [np.asarray(frame.convert("RGB"))[HEADER:-FOOTER] for frame in ImageSequence.Iterator(image)]


def rows_of(frame, shades):
    return np.nonzero((np.abs(frame - np.int16(shades[0])) < 8).all(-1))[0]


def tinted(frame):
    return int(((frame[..., 0] > 250) & (frame[..., 2] < 245) & (frame[..., 2] > 185)).sum())


def test_a_gif_of_two_seconds_is_small_and_shows_the_past_then_the_forecast(tmp_path):
    motion = human(seconds=5)
    radius = np.linspace(10, 250, 100)[:, None] * np.linspace(0.2, 1, len(motion.skeleton))
    draw_forecast(motion[:150], replace(motion[150:], radius=radius), tmp_path / "a.gif", title="synthetic data")
    assert (tmp_path / "a.gif").stat().st_size < 400_000
    frames = frames_of(tmp_path / "a.gif")
    assert len(frames) == 25 + 50
    assert [len(rows_of(frames[place], FORECAST)) > 100 for place in (0, 24, 25, 74)] == [False, False, True, True]
    assert frames[0][0, 0].tolist() == [255, 255, 255]


@pytest.mark.parametrize("fps", [10, 30, 120])
def test_a_gif_plays_at_the_true_speed(tmp_path, fps):
    draw_forecast(stick(0, fps=None), stick(fps, fps=fps), tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as image:
        assert sum(frame.info["duration"] for frame in ImageSequence.Iterator(image)) == 1000 + PAUSE_MS


def test_the_past_is_shown_at_the_forecasts_rate_and_not_across_a_cut(tmp_path):
    draw_forecast(stick(20, fps=40), stick(2), tmp_path / "rate.gif")
    draw_forecast(replace(stick(9, fps=None), frame_numbers=np.r_[:6, 50:53]), stick(2), tmp_path / "cut.gif")
    assert [len(frames_of(tmp_path / name)) for name in ("rate.gif", "cut.gif")] == [5 + 2, 3 + 2]


@pytest.mark.parametrize(("dims", "is_lower"), [(2, True), (3, False)])
def test_y_is_down_in_2d_and_up_in_3d(tmp_path, dims, is_lower):
    truth, forecast = stick(3, dims).positions[None], stick(3, dims, shift=0.6).positions[None]
    draw_example(Examples(STICK, 10, 1, ["one"], truth[:, :0], truth, forecast), 0, tmp_path / "a.gif", "title")
    frame = frames_of(tmp_path / "a.gif")[0]
    assert (rows_of(frame, FORECAST).mean() > rows_of(frame, KNOWN).mean()) == is_lower


def test_the_picture_does_not_depend_on_axes_or_units(tmp_path):
    motion = human(seconds=1)
    turned = Motion(motion.skeleton, np.roll(motion.positions, 1, -1) / 1024, motion.fps)
    draw_forecast(motion[:25], motion[25:], tmp_path / "y.png")
    draw_forecast(turned[:25], turned[25:], tmp_path / "z.png", up=2)
    assert np.array_equal(frames_of(tmp_path / "y.png"), frames_of(tmp_path / "z.png"))


def test_the_radius_is_drawn_as_far_as_it_is_known(tmp_path):
    radius = np.array([0.3, np.nan, np.inf])[:, None] * np.ones(3)
    draw_forecast(stick(0), replace(stick(3), radius=radius), tmp_path / "a.gif")
    assert [tinted(frame) > 3000 for frame in frames_of(tmp_path / "a.gif")] == [True, False, False]


@pytest.mark.parametrize("suffix", [".gif", ".png"])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_gaps_and_forecasts_that_blow_up_leave_the_past_in_view(tmp_path, suffix, value):
    past, future = stick(4), stick(8)
    past.positions[1], past.positions[2, 0] = np.nan, np.nan
    future.positions[1:, 1:] = value
    draw_forecast(past, future, tmp_path / f"a{suffix}")
    assert np.ptp(rows_of(frames_of(tmp_path / f"a{suffix}")[0], KNOWN)) > 50


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_a_single_point(tmp_path, value):
    point = Motion(Skeleton(("centre",), (-1,)), np.full((2, 1, 2), value), 10)
    for name in ("a.gif", "a.png"):
        draw_forecast(point, point, tmp_path / name)
        assert (len(rows_of(frames_of(tmp_path / name)[-1], FORECAST)) > 0) == (value == 1)


@pytest.mark.parametrize(
    ("make", "up", "lowest", "highest"), [(human, 1, 0, 20), (mouse, 2, 30, 90), (fish, 2, 90, 90)]
)
def test_the_camera_shows_the_whole_length_of_a_body(make, up, lowest, highest):
    points = upright(make(seconds=2).positions, up)
    camera = camera_for(points, 3)
    seen = camera.project(points - camera.centres[:, None])[..., :2]
    assert lowest <= math.degrees(camera.elevation) <= highest
    assert np.median(np.linalg.norm(np.ptp(seen, axis=1), axis=-1)) > 0.8 * camera.size
    assert np.abs(seen).max() < 1.2 * camera.size


def test_bad_requests_write_nothing(tmp_path):
    examples = Examples(STICK, 10, 1, ["one"], *[stick(2).positions[None]] * 3)
    for message, draw in {
        "name a .gif": lambda: draw_forecast(stick(2), stick(2), tmp_path / "a.jpg"),
        "frame rate": lambda: draw_forecast(stick(2, fps=None), stick(2, fps=None), tmp_path / "a.gif"),
        "same joints": lambda: draw_forecast(stick(2, dims=2), stick(2), tmp_path / "a.gif"),
        "no frames": lambda: draw_forecast(stick(2), stick(0), tmp_path / "a.gif"),
        "up must be": lambda: draw_forecast(stick(2), stick(2), tmp_path / "a.gif", up=3),
        "no window 1": lambda: draw_example(examples, 1, tmp_path / "a.gif"),
    }.items():
        with pytest.raises(InputError, match=message):
            draw()
    assert not list(tmp_path.iterdir())


def bands(frame, shades):
    """How many separate bands of rows hold this colour."""
    return 1 + int((np.diff(np.unique(rows_of(frame, shades))) > 12).sum())


def test_a_walker_is_followed_on_its_floor_with_no_bone_to_the_origin(tmp_path):
    motion = walker(20, fps=2)
    draw_forecast(motion[:2], motion[2:], tmp_path / "a.gif")
    last = frames_of(tmp_path / "a.gif")[-1]
    assert np.ptp(rows_of(last, FORECAST)) > 150 > np.ptp(rows_of(last.swapaxes(0, 1), FORECAST))
    draw_forecast(motion[:2], motion[2:], tmp_path / "a.png")
    strip = frames_of(tmp_path / "a.png")[0]
    assert abs(np.median(rows_of(strip, [GRID])) - rows_of(strip, FORECAST).max()) < 10


def test_large_radii_do_not_flood_the_picture(tmp_path):
    draw_forecast(stick(0, 2), replace(stick(1, 2), radius=np.full((1, 3), 1.5)), tmp_path / "a.gif")
    frame = frames_of(tmp_path / "a.gif")[0]
    assert 0 < tinted(frame) < 0.03 * frame[..., 0].size


def test_samples_and_methods_each_get_a_strip(tmp_path):
    draw_samples(stick(3), [stick(8)] * 3, tmp_path / "a.png", up=1)
    assert bands(frames_of(tmp_path / "a.png")[0], FORECAST) == 3
    draw_samples(stick(3), [stick(2)] * 3, tmp_path / "a.gif", up=1)
    assert bands(frames_of(tmp_path / "a.gif")[-1].swapaxes(0, 1), FORECAST) == 3
    examples = Examples(STICK, 10, 1, ["one"], *[stick(8).positions[None]] * 3)
    draw_comparison({"a": examples, "b": examples}, 0, tmp_path / "b.png")
    assert bands(frames_of(tmp_path / "b.png")[0], FORECAST) == 2
    with pytest.raises(InputError, match="same windows"):
        draw_comparison({"a": examples, "b": replace(examples, labels=["two"])}, 0, tmp_path / "c.png")


def test_a_body_seen_from_above_gets_a_plan_that_shows_its_travel(tmp_path):
    def gap(speed):
        moving = replace(stick(20, 2), positions=stick(1, 2).positions + speed * np.arange(20)[:, None, None] * [1, 0])
        draw_forecast(moving[:10], moving[10:], tmp_path / "a.png")
        plan = frames_of(tmp_path / "a.png")[0][-250:].swapaxes(0, 1)
        return np.median(rows_of(plan, FORECAST)) - np.median(rows_of(plan, KNOWN))

    assert gap(0.3) > 100 and gap(-0.3) < -100
