import struct

import numpy as np
import pytest
from support.recordings import POINTS

from motionforecast._support.errors import InputError
from motionforecast.io import load


def c3d_bytes(processor, scale, points, parameters=b"", span=None):
    """A bare C3D file with two analog values in each frame."""
    order = ">" if processor == 86 else "<"

    def floats(values):
        if processor != 85:
            return np.asarray(values, f"{order}f4").tobytes()
        return (np.asarray(values, "<f4").ravel() * 4).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()

    frames, markers, _ = points.shape
    header = b"\2P" + struct.pack(f"{order}5H", markers, 2, *(span or (1, min(frames, 65535))), 0) + floats([scale])
    header += struct.pack(f"{order}2H", 3, 1) + floats([50])
    rows = np.pad(np.pad(points, ((0, 0), (0, 0), (0, 1))).reshape(frames, -1), ((0, 0), (0, 2)), constant_values=9)
    body = floats(rows) if scale < 0 else np.round(rows / scale).astype(f"{order}i2").tobytes()
    return header.ljust(512, b"\0") + (bytes([1, 80, 1, processor]) + parameters).ljust(512, b"\0") + body


@pytest.mark.parametrize("processor", [84, 85, 86])
@pytest.mark.parametrize("scale", [-1, 0.01])
def test_c3d_numbers_of_every_kind(write, processor, scale):
    motion = load(write(c3d_bytes(processor, scale, POINTS)))
    np.testing.assert_allclose(motion.positions, POINTS, atol=1e-4)
    assert motion.fps == 50


def test_c3d_with_more_frames_than_its_header_can_count(write):
    parameters = b"\5\xffPOINT\3\0\0" + b"\x0b\1LONG_FRAMES\0\0\4\0" + struct.pack("<f", 70_000)
    assert len(load(write(c3d_bytes(84, 1, np.ones((70_000, 1, 3)), parameters)))) == 70_000


def padded(content, filler=b"\0"):
    return content + filler * (-len(content) % 512)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("span", "frames"), [((65_001, 65_535), 2000), ((65_001, 1464), 2000), ((1, 65_535), 70_000), ((1, 4464), 70_000)]
)
def test_frame_numbers_that_stop_or_wrap_at_16_bits(write, span, frames):
    motion = load(write(padded(c3d_bytes(84, -1, np.ones((frames, 1, 3)), span=span))))
    assert (len(motion), motion.frame_numbers[0]) == (frames, span[0])


@pytest.mark.parametrize("claimed", [3, 6, 200])
@pytest.mark.parametrize("end", [padded, bytes])
def test_a_wrong_count_of_frames(write, claimed, end):
    with pytest.warns(UserWarning, match=f"announces {claimed} frames, but the file holds 5"):
        motion = load(write(end(c3d_bytes(84, -1, POINTS, span=(1, claimed)))))
    np.testing.assert_allclose(motion.positions, POINTS, atol=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_padding_is_no_frame_and_half_a_frame_is_refused(write):
    content = c3d_bytes(84, -1, POINTS)
    assert len(load(write(padded(content, b"\7")))) == 5
    with pytest.raises(InputError, match="cut short"):
        load(write(content[:-9]))


def test_theia_segments(tmp_path):
    import ezc3d

    matrices = np.tile(np.eye(4)[..., None, None], (1, 1, 4, 5))
    matrices[:3, 3, 1:] = POINTS.T
    matrices[:, :, 2, 3] = np.nan
    content = ezc3d.c3d()
    content["parameters"]["POINT"]["RATE"]["value"] = [50]
    content.add_parameter("ROTATION", "RATE", [50])
    content.add_parameter("ROTATION", "LABELS", ["worldbody_4X4", "pelvis_4X4", "torso_4X4", "head_4X4"])
    content["data"]["points"], content["data"]["rotations"] = np.zeros((4, 0, 5)), matrices
    content.write(str(tmp_path / "a.c3d"))
    motion = load(tmp_path / "a.c3d")
    assert (motion.skeleton.names, motion.fps) == (("pelvis_4X4", "torso_4X4", "head_4X4"), 50)
    np.testing.assert_allclose(motion.positions, matrices[:3, 3, 1:].T, atol=1e-4)
