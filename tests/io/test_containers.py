"""Files that may hold several trials: HDF5, NumPy, MATLAB, netCDF and Excel."""

import sys
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from support.recordings import NAMES, PLAIN, POINTS, VICON

from motionforecast import InputError
from motionforecast.io import NotARecording, SeveralIndividuals, load, load_all


def test_each_group_is_a_trial_with_its_own_rate(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["joint_names"], file.attrs["fps"] = np.array(NAMES, dtype="S"), 30
        file["pair/xyz"], file["walk/positions"] = np.stack([POINTS, -POINTS], axis=1), POINTS[:4]
        file["walk"].attrs["fps"] = 60
    with pytest.raises(SeveralIndividuals, match="pair, walk"):
        load(tmp_path / "a.h5")
    motions = load_all(tmp_path / "a.h5")
    found = {name: (motion.fps, len(motion), motion.skeleton.names) for name, motion in motions.items()}
    assert found == {"pair/0": (30, 5, NAMES), "pair/1": (30, 5, NAMES), "walk": (60, 4, NAMES)}
    assert_array_equal(load(tmp_path / "a.h5", individual="pair/1").positions, -POINTS)


def test_a_group_for_each_joint(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for joint, name in enumerate(NAMES):
            file[f"{name}/position"] = POINTS[:, joint]
    with pytest.warns(UserWarning, match="one joint"):
        motion = load(tmp_path / "a.h5")
    assert motion.skeleton.names == ("neck", "nose", "tail")
    assert_array_equal(motion.positions, POINTS[:, [1, 0, 2]])


def test_numbered_arrays_and_matlab_cells_are_trials(tmp_path):
    np.savez(tmp_path / "a.npz", take1=POINTS, take2=-POINTS)
    cells = np.empty(2, dtype=object)
    cells[0], cells[1] = POINTS, -POINTS
    scipy.io.savemat(tmp_path / "a.mat", {"takes": cells, "camera": {"K": np.eye(3)}})
    for name, trials in [("a.npz", ["take1", "take2"]), ("a.mat", ["takes/1", "takes/2"])]:
        motions = load_all(tmp_path / name)
        assert list(motions) == trials
        assert_array_equal(motions[trials[1]].positions, -POINTS)


def test_motion_that_is_not_read_is_pointed_out(tmp_path):
    np.savez(tmp_path / "a.npz", positions=POINTS, raw=np.ones((20, 5, 3)))
    with pytest.warns(UserWarning, match="left out: raw"):
        assert_array_equal(load(tmp_path / "a.npz").positions, POINTS)


def test_movement_names_its_axes(tmp_path):
    axes = {
        "time": np.arange(5) / 50,
        "space": [b"x", b"y", b"z"],
        "keypoints": np.array(NAMES, "S"),
        "individuals": [b"a", b"b"],
    }
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["position"] = np.stack([POINTS, -POINTS], axis=-1).swapaxes(1, 2)
        for dimension, (name, labels) in zip(file["position"].dims, axes.items(), strict=True):
            file.create_dataset(name, data=labels).make_scale()
            dimension.attach_scale(file[name])
    motion = load(tmp_path / "a.nc", individual="b")
    assert (motion.skeleton.names, motion.fps) == (NAMES, 50)
    assert_array_equal(motion.positions, -POINTS)


def write_workbook(path, sheets, stray=""):
    """`sheets` holds comma-separated text by name."""
    spaces = "http://schemas.openxmlformats.org"
    links = f"{spaces}/officeDocument/2006/relationships"

    def cell(place, text):
        if text.lstrip("-").replace(".", "").isdecimal():
            return f'<c r="{place}"><v>{text}</v></c>'
        return f'<c r="{place}" t="inlineStr"><is><t>{text}</t></is></c>' if text else ""

    def relations(targets):
        entries = "".join(
            f'<Relationship Id="r{at}" Type="{links}/{kind}" Target="{target}"/>'
            for at, (kind, target) in enumerate(targets)
        )
        return f'<Relationships xmlns="{spaces}/package/2006/relationships">{entries}</Relationships>'

    with zipfile.ZipFile(path, "w") as archive:
        listed = "".join(f'<sheet name="{name}" sheetId="{at + 1}" r:id="r{at}"/>' for at, name in enumerate(sheets))
        archive.writestr("xl/workbook.xml", f'<workbook xmlns:r="{links}"><sheets>{listed}</sheets></workbook>')
        archive.writestr("_rels/.rels", relations([("officeDocument", "xl/workbook.xml")]))
        archive.writestr(
            "xl/_rels/workbook.xml.rels", relations(("worksheet", f"worksheets/{name}.xml") for name in sheets)
        )
        for name, text in sheets.items():
            rows = []
            for row, line in enumerate(text.splitlines(), 1):
                cells = "".join(cell(f"{chr(65 + at)}{row}", word) for at, word in enumerate(line.split(",")))
                rows.append(f'<row r="{row}">{cells}</row>')
            archive.writestr(
                f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{''.join(rows)}{stray}</sheetData></worksheet>"
            )


def test_each_sheet_of_motion_is_a_trial_in_any_layout(tmp_path):
    pytest.importorskip("python_calamine")
    write_workbook(tmp_path / "a.xlsx", {"notes": "Recorded in May", "walk": PLAIN, "run": VICON})
    motions = load_all(tmp_path / "a.xlsx")
    assert list(motions) == ["walk", "run"]
    for motion in motions.values():
        assert (motion.skeleton.names, motion.fps) == (NAMES, 50)
        assert_array_equal(motion.positions, POINTS)
    write_workbook(tmp_path / "a.xlsx", {"walk": PLAIN}, '<row r="999999"><c r="XFD999999"><v>1</v></c></row>')
    with pytest.raises(InputError, match="cells in one sheet are over the limit"):
        load(tmp_path / "a.xlsx")


def test_a_workbook_without_the_extra_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    write_workbook(tmp_path / "a.xlsx", {"walk": PLAIN})
    with pytest.raises(NotARecording, match=r"\[excel\].*CSV"):
        load(tmp_path / "a.xlsx")
