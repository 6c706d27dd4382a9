import numpy as np
import pytest
from support.recordings import ANIPOSE, DEEPLABCUT, NAMES, POINTS, SLEAP, table

from motionforecast._support.errors import InputError
from motionforecast.io import NotARecording, SeveralIndividuals, load, load_all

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
    with pytest.raises(InputError, match=r"line 3: Frame numbers repeat.*keypoint"):
        load(write("frame,what,x,y\n0,nose,1,2\n0,tail,3,4\n1,nose,1,2\n1,tail,3,4\n"))
    with pytest.warns(UserWarning, match="title it keypoint"):
        load(write("frame,what,x,y\n0,nose,1,2\n1,nose,1,2\n0,tail,3,4\n1,tail,3,4\n"))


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
        ("time", ["", 0.1, 0.2, "", 0.4, 0.5, ""], 10, []),
        ("timestamp_ns", 10**12 + np.arange(5) * 40_000_000, 25, []),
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


BY_POINT = [(frame, name, *POINTS[frame, joint]) for frame in range(5) for joint, name in enumerate(NAMES)]


@pytest.mark.parametrize(
    ("titles", "rows", "fps"),
    [
        ("frame,keypoint,x,y,z", BY_POINT, None),
        ("frame,name,pos_x,pos_y,pos_z", BY_POINT, None),
        ("time,joint,x,y,z", [(row[0] / 50 if at != 4 else "", *row[1:]) for at, row in enumerate(BY_POINT)], 50),
        ("frame,joint,x,y,z", [*BY_POINT[:-1], (4, "Tail", *POINTS[4, 2])], None),
        ("landmark,x,y,z", [row[1:] for row in BY_POINT], None),
        (",time,node,x,y,z", [(at, row[0] / 50, *row[1:]) for at, row in enumerate(BY_POINT)], 50),
        ("frame,landmark_id,bodypart,x,y,z", [(row[0], NAMES.index(row[1]), *row[1:]) for row in BY_POINT], None),
        ("frame,marker,x,y,z", sorted(BY_POINT, key=lambda row: NAMES.index(row[1])), None),
        (
            "time,space,keypoints,position",
            [(row[0] / 50, axis, row[1], row[2 + at]) for at, axis in enumerate("xyz") for row in BY_POINT],
            50,
        ),
    ],
)
def test_a_row_for_each_point(write, titles, rows, fps):
    motion = load(write(table([titles.split(","), *rows])))
    assert (motion.skeleton.names, motion.fps) == (NAMES, fps)
    np.testing.assert_array_equal(motion.positions, POINTS)


def test_a_long_table_with_absent_rows_and_two_animals(write):
    rows = [("a", *row, 0.7) for row in BY_POINT[:4] + BY_POINT[5:]] + [("b", *row, 0.2) for row in BY_POINT[6:]]
    motions = load_all(write(table([["individual", "frame", "keypoint", *"xyz", "score"], *rows])))
    expected = POINTS.copy()
    expected[1, 1] = np.nan
    np.testing.assert_array_equal(motions["a"].positions, expected)
    assert (motions["b"].frame_numbers.tolist(), motions["b"].confidence[0, 0]) == ([2, 3, 4], 0.2)


def test_points_that_share_a_name_are_told_apart_or_refused(write):
    rows = "0,face,0,1,2\n0,hand,0,3,4\n0,hand,1,5,6\n"
    assert load(write("frame,type,landmark_index,x,y\n" + rows)).skeleton.names == ("face_0", "hand_0", "hand_1")
    with pytest.raises(InputError, match="line 3: '0' is in this frame twice"):
        load(write("frame,other,landmark_index,x,y\n" + rows))


@pytest.mark.parametrize("title", ["label", "marker"])
def test_a_label_for_each_frame_names_no_points(write, title):
    assert load(write(f"frame,{title},x,y\n0,walk,1,2\n1,run,3,4\n2,walk,5,6\n")).positions.shape == (3, 1, 2)


@pytest.mark.parametrize(
    "other",
    [
        "nose_velocity_{}",
        "nose_v{}",
        "nose_a{}",
        "noseAcceleration_{}",
        "nose_acc_{}",
        "nose_rot_{}",
        "plate_{} (N)",
        "other_{} (mm/s)",
    ],
)
def test_velocities_and_the_like_are_no_joints(write, other):
    with pytest.warns(UserWarning, match="left out"):
        motion = load(write(table([["nose_x", "nose_y", other.format("x"), other.format("y")], [1, 2, 3, 4]])))
    assert (motion.skeleton.names, motion.positions.tolist()) == (("nose",), [[[1, 2]]])


def test_landmarks_with_such_names_are_joints(write):
    names = ("jaw_angle", "tail", "tail_a", "v", "acc")
    path = write(table([[f"{name}_{axis}" for name in names for axis in "xy"], range(10)]))
    assert load(path).skeleton.names == names
    path = write("gyro_x,gyro_y\n1,2\n")
    with pytest.raises(NotARecording, match="--skeleton"):
        load(path)
    assert load(path, skeleton=write("joints: [gyro]", "s.yaml")).skeleton.names == ("gyro",)


@pytest.mark.parametrize("titles", ["a_x,a_y,a_z,a_p", "a_x,a_y,a_z,a_c", "x1,y1,z1,v1", "aX,aY,aZ,aVis"])
def test_short_titles_of_scores_count_if_their_values_are_scores(write, titles):
    assert load(write(f"{titles}\n1,2,3,0.4\n")).confidence.tolist() == [[0.4]]
    assert load(write(f"{titles}\n1,2,3,40\n")).confidence is None
    assert load(write(f"{titles}\n1,2,3,red\n")).confidence is None


def test_scores_on_another_scale_are_not_probabilities(write):
    assert not load(write("a_x,a_y,a_score\n1,2,0.3\n1,2,7\n")).confidence_is_probability
    assert load(write("a_x,a_y,a_score\n1,2,-1\n1,2,1.1\n")).confidence_is_probability


def test_zeros_from_a_tracker(write):
    assert np.isnan(load(write("a_x,a_y,a_c\n1,2,0.9\n0,0,0\n")).positions[:, 0, 0]).tolist() == [False, True]
    with pytest.warns(UserWarning, match="1 frames in which every joint"):
        motion = load(write(table([*ROWS[:2], [0] * 9, *ROWS[2:]])))
    assert np.isnan(motion.positions).all((1, 2)).tolist() == [False, False, True, False, False, False]


def test_deeplabcut_with_tabs_and_spaces_in_its_names(write):
    motion = load(write(DEEPLABCUT.replace(",", "\t").replace("nose", "nose 1").replace("tail", "tail tip")))
    assert motion.skeleton.names == ("nose 1", "neck", "tail tip")


def test_lightning_pose_has_a_last_column_of_words(write):
    lines = DEEPLABCUT.splitlines()
    text = "".join(f"{line},{end}\n" for line, end in zip(lines, ["set", "", "", *["train"] * 5], strict=True))
    np.testing.assert_array_equal(load(write(text)).positions, POINTS[..., :2])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("joints", [2, 3, 4, 5])
@pytest.mark.parametrize(("second", "fps"), [(lambda frame: 0, None), (lambda frame: frame / 50, 50)])
def test_bare_numbers_after_frames_and_subframes_or_times(write, joints, second, fps):
    points = np.random.default_rng(0).uniform(-90, 90, (12, joints, 3))
    path = write(table([frame, second(frame), *pose.ravel()] for frame, pose in enumerate(points, 301)))
    motion = load(path, dims=3 if fps and joints % 2 == 0 else None)
    assert (motion.fps, motion.frame_numbers[0]) == (fps, 301)
    np.testing.assert_array_equal(motion.positions, points)
