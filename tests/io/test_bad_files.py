"""Cut, damaged, absurd and hostile files end in an InputError that says where."""

import io
import pickle
import re
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from support.recordings import AMC, ASF, BARE, BINARIES, BVH, PLAIN, POINTS, TEXTS, TRC, write_c3d, write_deeplabcut

from motionforecast._support.errors import InputError
from motionforecast.io import NotARecording, load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def attempt(path):
    """The motion, or None after an error that names the file on one line."""
    try:
        return load(path)
    except InputError as error:
        message = str(error)
    assert str(path) in message
    assert "\n" not in message
    return None


def damaged(content, rng, alphabet):
    content = bytearray(content)
    for at in rng.integers(len(content), size=rng.integers(1, 4)):
        content[at : at + rng.integers(3)] = bytes(rng.choice(list(alphabet), rng.integers(3)).tolist())
    return bytes(content)


@pytest.mark.parametrize("name", TEXTS)
def test_a_cut_text_is_refused_or_gives_its_first_frames(write, name):
    text, positions, _ = TEXTS[name]
    first_row = text.index("\n") + 2 if name in ("bare.csv", "liex.txt") else 0
    for end in np.random.default_rng(0).integers(first_row, len(text), 60):
        if (motion := attempt(write(text[:end], name))) is not None:
            # A cut within the very last number leaves another number, which no reader can tell.
            whole = len(motion) - (text[end - 1] != "\n")
            np.testing.assert_allclose(motion.positions[:whole], positions[:whole], atol=1e-9)
            assert motion.positions.shape[1:] == positions.shape[1:]


@pytest.mark.parametrize("name", TEXTS)
def test_a_damaged_text_never_crashes(write, name):
    rng = np.random.default_rng(0)
    results = [attempt(write(damaged(TEXTS[name][0].encode(), rng, b'\0\n\t ,;"{}-.e9x\xff'), name)) for _ in range(80)]
    assert None in results


def test_a_damaged_asf_never_crashes(write):
    rng, path = np.random.default_rng(0), write(AMC, "walk.amc")
    results = []
    for _ in range(100):
        write(damaged(ASF.encode(), rng, b"\n :-9x"), "walk.asf")
        results.append(attempt(path))
    assert None in results


@pytest.mark.parametrize("name", BINARIES)
def test_a_cut_binary_is_refused_or_whole(tmp_path, write, name):
    BINARIES[name](tmp_path / name)
    whole, content = load(tmp_path / name).positions, (tmp_path / name).read_bytes()
    np.testing.assert_allclose(whole, POINTS[..., : whole.shape[-1]], atol=1e-5)
    for end in np.random.default_rng(0).integers(len(content), size=20):
        if (motion := attempt(write(content[:end], name))) is not None:
            np.testing.assert_array_equal(motion.positions, whole)


@pytest.mark.parametrize("name", BINARIES)
def test_a_damaged_binary_never_crashes(tmp_path, write, name):
    BINARIES[name](tmp_path / name)
    content, rng = (tmp_path / name).read_bytes(), np.random.default_rng(0)
    assert None in [attempt(write(damaged(content, rng, range(256)), name)) for _ in range(30)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BVH[:-4], "line 20: Expected 7 values, but found 6. The file may be cut short"),
        (BVH[: BVH.index("0.0 5.0")], "line 17: The recording has no frames. The file may be cut short"),
        (BVH[: BVH.index("End Site")], "line 9: The file ends"),
        (BVH.replace("1 Xrotation", "1 Wrotation"), "line 9: .*Wrotation"),
        (BVH.replace("-2.0", "far"), "line 8: .*OFFSET.*far"),
        (BVH.replace("1.5 5.0", "1.5 inf"), "line 20: A value is infinite"),
        (AMC[: AMC.rindex("leg")], "line 7: Frame 2 needs one line for leg"),
        (AMC.replace("leg 0.0", "arm 0.0"), "line 8: .*'arm'"),
        (TRC[:-9], "line 10: .*cut short"),
        (TRC.replace("\ttail", "\ttail\t\t\tpaw"), "line 4: NumMarkers is 3, there are 4 names"),
        (PLAIN[:-9], "line 6: Expected 10 values"),
        (PLAIN.replace("0.04,", "0.04,1,"), "line 4: Expected 10 values, but found 11"),
        (PLAIN.replace("neck_z", "neck_w"), "line 1: 'neck' has no z column"),
        (PLAIN.replace("neck", "nose"), "line 1: There are two x columns for 'nose'"),
        (PLAIN.split()[0], "line 1: The file ends before its first frame"),
        (PLAIN + "Total" + ",1" * 9, "line 7: This row is a summary"),
        (PLAIN.replace("\n0.0,", "\n#REF!,"), "line 2: '#REF!' in column 1 is not a number"),
        (re.sub(r"-([\d.]+)", r"(\1)", BARE), "line 1: .* is not a number"),
        ("oops" + BARE, "line 1: 'oops.*' in column 1 is not a number"),
        (BARE + "1,2\n", "line 6: Expected 9 values"),
        (TEXTS["walk.skeleton"][0][:-200], r"line \d+: .*cut short"),
        (TEXTS["Skeleton 1.xml"][0][:-30], r"line \d+: .*cut short"),
        (BVH.replace("Frames: 2", "Frames: 99999999999"), "line 17: .*over the limit"),
        (BVH.replace("CHANNELS 1", "CHANNELS 1000000000"), "line 9: A joint has 0 to 9 channels"),
        ("HIERARCHY\nROOT a {\n" + "JOINT b {\n" * 100_000, "line 258: 257 levels of nesting are over the limit"),
        (TRC.replace("5\t3\tmm", "5\t3000000000\tmm"), "line 3: .*joints are over the limit"),
        ("9" * 12 + TEXTS["walk.skeleton"][0][1:], "line 1: .*frames are over the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named_with_its_line(write, text, message):
    path = write(text, "walk.dat")
    with pytest.raises(InputError, match=f"{re.escape(str(path))}, {message}") as caught:
        load(path)
    assert not isinstance(caught.value, NotARecording)


def test_absurd_array_headers_are_refused_before_any_allocation(tmp_path, write):
    for shape, message in [((10**12, 3, 3), "over the limit"), ((10**7, 3, 3), "too short")]:
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
        with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive:
            archive.writestr("positions.npy", header.getvalue())
        for path in (write(header.getvalue()), tmp_path / "big.npz"):
            with pytest.raises(InputError, match=message):
                load(path)
    with h5py.File(tmp_path / "big.h5", "w") as file:
        file.create_dataset("tracks", (10**11, 1, 3, 3), "f8", chunks=(1, 1, 3, 3))
    with pytest.raises(InputError, match="over the limit"):
        load(tmp_path / "big.h5")
    write_c3d(tmp_path / "big.c3d")
    content = bytearray((tmp_path / "big.c3d").read_bytes())
    struct.pack_into("<H", content, 2, 60_000)
    with pytest.raises(InputError, match="over the limit"):
        load(write(bytes(content)))


def test_small_numbers_count_towards_the_limit_one_by_one(tmp_path, write):
    with h5py.File(tmp_path / "big.h5", "w") as file:
        file.create_dataset("positions", (20_000_000, 10, 3), "f4", chunks=(1, 10, 3))
        file["fps"] = 30
    start = struct.pack("<IIIIII", 14, 2_400_000_064, 6, 8, 7, 0) + struct.pack("<II3I", 5, 12, 20_000_000, 10, 3)
    packed = zlib.compress(start.ljust(300, b"\0"))
    matlab = write(b"MATLAB 5.0".ljust(126) + b"IM" + struct.pack("<II", 15, len(packed)) + packed, "big.mat")
    for path in (tmp_path / "big.h5", matlab):
        with pytest.raises(InputError, match="600,000,000 values in one array are over the limit"):
            load(path)


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize(("name", "saver"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_pickled_arrays_are_not_run(tmp_path, name, saver):
    saver(tmp_path / name, np.array([LeavesAMark(tmp_path / "mark")]))
    with pytest.raises(InputError, match="pickled"):
        load(tmp_path / name)
    assert not (tmp_path / "mark").exists()


def test_pickled_hdf5_attributes_are_not_run(tmp_path):
    write_deeplabcut(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["df_with_missing"].attrs["non_index_axes"] = np.bytes_(pickle.dumps(LeavesAMark(tmp_path / "mark"), 0))
    with pytest.raises(InputError, match="pickled"):
        load(tmp_path / "a.h5")
    assert not (tmp_path / "mark").exists()


def test_hdf5_links_to_other_files_are_not_followed(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["tracks"] = POINTS
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["tracks"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "tracks")
    with pytest.raises(NotARecording):
        load(tmp_path / "a.h5")


def test_xml_entities_are_refused(write):
    with pytest.raises(InputError, match="entities"):
        load(write('<!DOCTYPE Skeleton [<!ENTITY a "1">]><Skeleton>&a;</Skeleton>'))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("README.md", "# Mice\n\nRecorded in 2021, at 30 fps.\n"),
        ("a.png", b"\x89PNG\r\n\x1a\n" + bytes(range(256))),
        ("skeleton.yaml", "joints: [a, b]\nbones:\n  - [a, b]\n"),
        ("camera.json", '{\n"matrix": [\n1, 0, 0,\n0, 1, 0,\n0, 0, 1\n]\n}\n'),
        ("walk.asf", ASF),
        ("animals.csv", "animal,age,weight\n1,12,20.5\n2,14,22.5\n"),
        ("ActionPoints1.xml", "<ActionPoints><ActionPoint/></ActionPoints>"),
        ("._walk.bvh", b"\0\5\x16\7\0\2\0\0Mac OS X" + bytes(50)),
        (".gitkeep", ""),
    ],
)
def test_other_files_are_not_recordings(write, name, content):
    with pytest.raises(NotARecording):
        load(write(content, name))


@pytest.mark.parametrize(("name", "content"), [("a.bvh", "HIERAR"), ("a.c3d", bytes(600)), ("a.csv", ""), ("a.h5", "")])
def test_an_unrecognisable_recording_is_damaged_not_skipped(write, name, content):
    with pytest.raises(InputError) as caught:
        load(write(content, name))
    assert not isinstance(caught.value, NotARecording)
