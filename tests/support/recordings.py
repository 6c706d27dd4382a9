"""Tiny recordings in each format, written without the package, and the values that they hold."""

import h5py
import numpy as np
import scipy.io

NAMES = ("nose", "neck", "tail")
POINTS = np.round(np.random.default_rng(0).uniform(-90, 90, (5, 3, 3)), 2)
KINECT = np.round(np.random.default_rng(1).uniform(1, 3, (2, 25, 3)), 3)


def table(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


BVH = """HIERARCHY
ROOT hips
{
  OFFSET 1.0 2.0 3.0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT knee
  {
    OFFSET 0.0 -2.0 0.0
    CHANNELS 1 Xrotation
    End Site
    {
      OFFSET 0.0 -1.5 0.0
    }
  }
}
MOTION
Frames: 2
Frame Time: 0.0333333
0.0 5.0 0.0 0.0 0.0 0.0 90.0
1.5 5.0 0.0 90.0 90.0 0.0 0.0
"""
BVH_POINTS = np.array([[[0, 5, 0], [0, 3, 0], [0, 3, -1.5]], [[1.5, 5, 0], [1.5, 5, -2], [1.5, 5, -3.5]]])

ASF = """:version 1.10
:units
  angle deg
:root
  order TX TY TZ RX RY RZ
  axis XYZ
  position 0 0 0
  orientation 0 0 0
:bonedata
  begin
    id 1
    name leg
    direction 0 -1 0
    length 2.5
    axis 0 0 90 XYZ
    dof ry
    limits (-180.0 180.0)
  end
:hierarchy
  begin
    root leg
  end
"""
AMC = """:FULLY-SPECIFIED
:DEGREES
1
root 0.0 5.0 0.0 0.0 0.0 0.0
leg 90.0
2
root 1.5 5.0 0.0 90.0 90.0 0.0
leg 0.0
"""
AMC_POINTS = np.array([[[0, 5, 0], [0, 5, 0], [0, 5, 2.5]], [[1.5, 5, 0], [1.5, 5, 0], [-1, 5, 0]]])

TRC = table(
    [
        ["PathFileType", 4, "(X/Y/Z)", "walk.trc"],
        ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"],
        [50.0, 50.0, 5, 3, "mm"],
        ["Frame#", "Time", *(cell for name in NAMES for cell in (name, "", ""))],
        ["", "", *(f"{axis}{marker}" for marker in "123" for axis in "XYZ")],
        *([frame + 1, frame / 50, *pose.ravel()] for frame, pose in enumerate(POINTS)),
    ],
    "\t",
)
PLAIN = table(
    [
        ["time", *(f"{name}_{axis}" for name in NAMES for axis in "xyz")],
        *([frame / 50, *pose.ravel()] for frame, pose in enumerate(POINTS)),
    ]
)
BARE = table(POINTS.reshape(5, -1))
DEEPLABCUT = table(
    [
        ["scorer", *["net"] * 9],
        ["bodyparts", *np.repeat(NAMES, 3)],
        ["coords", *["x", "y", "likelihood"] * 3],
        *([frame, *(value for x, y, _ in pose for value in (x, y, 0.25))] for frame, pose in enumerate(POINTS)),
    ]
)
SLEAP = table(
    [
        ["track", "frame_idx", "instance.score", *(f"{name}.{end}" for name in NAMES for end in ("x", "y", "score"))],
        *(["", frame, 0.9, *(v for x, y, _ in pose for v in (x, y, 0.25))] for frame, pose in enumerate(POINTS)),
    ]
)
ANIPOSE = table(
    [
        ["file", *(f"{name}_{end}" for name in NAMES for end in ("x", "y", "z", "error", "score")), "center_0", "fnum"],
        *(
            ["a.avi", *(v for point in pose for v in (*point, 2.5, 0.25)), 0, frame]
            for frame, pose in enumerate(POINTS)
        ),
    ]
)
VICON = table(
    [
        *(["Devices"], [1000], ["", "", "Plate - Force", "", ""], ["Frame", "Sub Frame", "Fx", "Fy", "Fz"]),
        *(["", "", "N", "N", "N"], [1, 0, 0.5, 2.5, -600.5], [1, 1, 0.5, 2.5, -600.5], []),
        *(["Trajectories"], [50], ["", "", *(cell for name in NAMES for cell in (name, "", ""))]),
        *(["Frame", "Sub Frame", *"XYZ" * 3], ["", "", *["mm"] * 9]),
        *([frame + 1, 0, *pose.ravel()] for frame, pose in enumerate(POINTS)),
    ]
)
MOTIVE = table(
    [
        ["Format Version", 1.25, "Capture Frame Rate", 100.0, "Export Frame Rate", 50.0, "Length Units", "Meters"],
        [],
        ["", "Type", *["Bone"] * 21],
        ["", "Name", *np.repeat(NAMES, 7)],
        ["", "ID", *np.repeat([1, 2, 3], 7)],
        ["", "Parent", *np.repeat(["tail", "nose", "Root"], 7)],
        ["", "", *(["Rotation"] * 4 + ["Position"] * 3) * 3],
        ["Frame", "Time (Seconds)", *"XYZWXYZ" * 3],
        *([at, at / 50, *(v for point in pose for v in (0, 0, 0, 1, *point))] for at, pose in enumerate(POINTS)),
    ]
)


def qualisys(rows, titles=(), frames=5):
    header = [["NO_OF_FRAMES", frames], ["NO_OF_CAMERAS", 8], ["NO_OF_MARKERS", 3], ["FREQUENCY", 50]]
    header += [["DATA_INCLUDED", "3D"], ["EVENT", "start", 2, 0.02], ["MARKER_NAMES", *NAMES]]
    return table([*header, *([titles] if titles else []), *rows], "\t")


def ntu(frames):
    """`frames` holds a {body id: (25, 3)} for each frame."""
    rows = [[len(frames)]]
    for bodies in frames:
        rows.append([len(bodies)])
        for body, pose in bodies.items():
            rows += [[body, 0, 1, 1, 1, 1, 0, 0.02, 0.05, 2], [25], *([*point, *[0.5] * 8, 2] for point in pose)]
    return table(rows, " ")


def g3d(pose):
    joints = "".join(f"<Joint><Position><X>{x}</X><Y>{y}</Y><Z>{z}</Z></Position></Joint>\n" for x, y, z in pose)
    return f'<?xml version="1.0"?>\n<Skeleton>\n<Joints>\n{joints}</Joints>\n</Skeleton>\n'


# A file's name, its text, its positions and its frame rate.
TEXTS = {
    "walk.bvh": (BVH, BVH_POINTS, 30),
    "walk.amc": (AMC, AMC_POINTS, None),
    "walk.trc": (TRC, POINTS, 50),
    "plain.csv": (PLAIN, POINTS, 50),
    "bare.csv": (BARE, POINTS, None),
    "liex.txt": (BARE.replace(",", " ").replace("\n", " \n"), POINTS, None),
    "deeplabcut.csv": (DEEPLABCUT, POINTS[..., :2], None),
    "sleap.csv": (SLEAP, POINTS[..., :2], None),
    "anipose.csv": (ANIPOSE, POINTS, None),
    "vicon.csv": (VICON, POINTS, 50),
    "motive.csv": (MOTIVE, POINTS, 50),
    "qualisys.tsv": (qualisys([frame + 1, frame / 50, *pose.ravel()] for frame, pose in enumerate(POINTS)), POINTS, 50),
    "walk.skeleton": (ntu([{7: pose} for pose in KINECT]), KINECT, 30),
    "Skeleton 1.xml": (g3d(KINECT[0, :20]), KINECT[:1, :20], 30),
}


def write_sleap(path, tracks, edges=((0, 1), (0, 2))):
    """`tracks` is (tracks, frames, nodes, 2)."""
    with h5py.File(path, "w") as file:
        file["tracks"] = tracks.transpose(0, 3, 2, 1)
        file["point_scores"] = tracks[..., 0].transpose(0, 2, 1) / 100
        file["node_names"] = np.array(NAMES, dtype="S")
        file["track_names"] = np.array([f"track_{track}" for track in range(len(tracks))], dtype="S")
        file["edge_inds"] = edges


def write_c3d(path, points=POINTS):
    import ezc3d

    content = ezc3d.c3d()
    point = content["parameters"]["POINT"]
    point["RATE"]["value"], point["LABELS"]["value"], point["UNITS"]["value"] = [50], NAMES, ["mm"]
    content["data"]["points"] = np.concatenate([points.T, np.ones((1, 3, len(points)))])
    content.write(str(path))


def write_deeplabcut(path, layout="table"):
    import pandas as pd

    titles = pd.MultiIndex.from_product([["net"], NAMES, list("xyz")], names=["scorer", "bodyparts", "coords"])
    pd.DataFrame(POINTS.reshape(5, -1), columns=titles).to_hdf(path, key="df_with_missing", format=layout)


# Each writes POINTS, or their x and y, to a path.
BINARIES = {
    "points.npy": lambda path: np.save(path, POINTS),
    "points.npz": lambda path: np.savez_compressed(path, keypoints=POINTS, names=NAMES),
    "dannce.mat": lambda path: scipy.io.savemat(path, {"pred": POINTS.swapaxes(1, 2)}),
    "S1_xyz.mat": lambda path: scipy.io.savemat(path, {"joint_xyz": POINTS}, do_compression=True),
    "sleap.h5": lambda path: write_sleap(path, POINTS[None, ..., :2]),
    "table.h5": write_deeplabcut,
    "fixed.h5": lambda path: write_deeplabcut(path, "fixed"),
    "walk.c3d": write_c3d,
}
