import numpy as np
import pytest
from support.recordings import ANIPOSE, DEEPLABCUT, NAMES, POINTS, SLEAP, table

from motionforecast._support.errors import InputError
from motionforecast.io import SeveralIndividuals, load

ROWS = POINTS.reshape(5, -1)


@pytest.mark.parametrize("style", ["{0}_{1}", "{0}.{1}", "{0} {1}", "{0}:{1}", "{1}_{0}", "{0}{1}", "{0}_{1} (mm)"])
def test_styles_of_title(write, style):
    motion = load(write(table([[style.format(name, axis) for name in NAMES for axis in "XYZ"], *ROWS])))
    assert motion.skeleton.names == NAMES
    assert motion.units == ("mm" if "mm" in style else None)
    np.testing.assert_array_equal(motion.positions, POINTS)


def test_columns_are_found_by_title_not_by_order(write):
    motion = load(write("thorax_y,note,thorax_x,max_x,max_y\n1,fine,2,3,4\n"))
    assert motion.skeleton.names == ("thorax", "max")
    np.testing.assert_array_equal(motion.positions, [[[2, 1], [3, 4]]])


def test_names_merged_over_their_axes_and_a_row_of_units(write):
    header = [["", *(cell for name in NAMES for cell in (name, "", ""))], ["Frame", *"XYZ" * 3], ["", *["mm"] * 9]]
    motion = load(write(table([*header, *([frame, *row] for frame, row in enumerate(ROWS))])))
    assert motion.skeleton.names == NAMES
    np.testing.assert_array_equal(motion.positions, POINTS)


@pytest.mark.parametrize(("text", "units"), [(DEEPLABCUT, "px"), (SLEAP, "px"), (ANIPOSE, None)])
def test_trackers_give_scores_and_frame_numbers(write, text, units):
    motion = load(write(text))
    assert (motion.skeleton.names, motion.units) == (NAMES, units)
    np.testing.assert_array_equal(motion.confidence, np.full((5, 3), 0.25))
    np.testing.assert_array_equal(motion.frame_numbers, range(5))


TWO_MICE = [
    "scorer,n,n,n,n,n,n\nindividuals,a,a,b,b,single,single\nbodyparts,nose,nose,nose,nose,corner,corner\n"
    "coords,x,y,x,y,x,y\n0,1,2,3,4,0,0\n1,5,6,7,8,0,0\n",
    "track,frame_idx,nose.x,nose.y\na,0,1,2\nb,0,3,4\nb,1,7,8\na,1,5,6\n,1,0,0\n",
]


@pytest.mark.parametrize("text", TWO_MICE)
def test_several_animals_are_asked_for(write, text):
    with pytest.raises(SeveralIndividuals, match="--individual") as caught:
        load(write(text))
    assert caught.value.individuals == ["a", "b"]
    np.testing.assert_array_equal(load(write(text), individual="b").positions[:, 0], [[3, 4], [7, 8]])
    with pytest.raises(InputError, match="Unknown individual 'c'"):
        load(write(text), individual="c")


def test_the_only_animal_is_not_passed_off_as_another(write):
    with pytest.raises(InputError, match="Unknown individual 'b'"):
        load(write("track,frame_idx,nose.x,nose.y\na,0,1,2\n"), individual="b")


def test_a_stray_track_does_not_displace_the_untracked_rows(write):
    with pytest.raises(SeveralIndividuals):
        load(write("track,frame_idx,nose.x,nose.y\n,0,1,2\n,1,1,2\na,2,1,2\n"))


def test_animals_as_prefixes(write):
    path = write(table([[f"{mouse}_{name}_{axis}" for mouse in "BW" for name in NAMES for axis in "xy"], range(12)]))
    with pytest.warns(UserWarning, match="--individual"):
        assert len(load(path).skeleton) == 6
    motion = load(path, individual="W")
    assert motion.skeleton.names == NAMES
    np.testing.assert_array_equal(motion.positions.ravel(), range(6, 12))


def test_repeated_frames_are_not_read_as_time(write):
    with pytest.raises(InputError, match="line 3: Frame numbers repeat"):
        load(write("frame,joint,x,y\n0,nose,1,2\n0,tail,3,4\n1,nose,1,2\n1,tail,3,4\n"))


def test_bare_numbers_that_could_be_2d_or_3d(write):
    path = write(table(ROWS[:, :6]))
    with pytest.raises(InputError, match=r"3 joints in 2D or 2 joints in 3D.*--dims"):
        load(path)
    np.testing.assert_array_equal(load(path, dims=3).positions, POINTS[:, :2])
    assert load(path, skeleton=write("joints: [a, b, c]", "s.yaml")).positions.shape == (5, 3, 2)


def test_bare_numbers_after_a_frame_count(write):
    path = write(table([frame, *row] for frame, row in enumerate(ROWS)))
    with pytest.raises(InputError, match="a frame number and 3 joints in 3D"):
        load(path)
    np.testing.assert_array_equal(load(path, dims=3).positions, POINTS)


def test_the_column_numbers_that_pandas_writes_are_no_frame(write):
    np.testing.assert_array_equal(load(write(table([range(9), *ROWS]))).positions, POINTS)
    indexed = table([["", *range(9)], *([frame, *row] for frame, row in enumerate(ROWS))])
    np.testing.assert_array_equal(load(write(indexed), dims=3).positions, POINTS)


def test_a_row_of_separators_is_a_jump_in_time(write):
    motion = load(write(table([*ROWS[:3], [""] * 9, *ROWS[3:]])))
    np.testing.assert_array_equal(motion.positions, POINTS)
    assert motion.cuts.tolist() == [3]


@pytest.mark.parametrize(
    ("title", "times", "fps", "cuts"),
    [
        ("Time (s)", np.round(np.arange(50) / 60, 3), 60, []),
        ("time", np.round(np.arange(50) / 350, 3), 350, []),
        ("time", np.arange(50) / 29.97, 29.97, []),
        ("time_ms", np.round(np.arange(50) / 0.03), 30, []),
        ("time", np.arange(50) * 40, None, []),
        ("time", [0, 0.1, 0.2, 0.6, 0.7], 10, [3]),
    ],
)
def test_times_give_the_frame_rate(write, title, times, fps, cuts):
    motion = load(write(table([[title, "a_x", "a_y"], *([time, 1, 2] for time in times)])))
    assert (motion.fps, motion.cuts.tolist()) == (fps, cuts)


def test_the_caller_wins_and_contradictions_are_refused(write):
    path = write("time,a_x,a_y\n0,1,2\n0.1,1,2\n")
    motion = load(path, 25, units="cm")
    assert (motion.fps, motion.units) == (25, "cm")
    with pytest.raises(InputError, match="is 2D, but dims"):
        load(path, dims=3)
    with pytest.raises(InputError, match="fps must be a positive"):
        load(path, 0)
