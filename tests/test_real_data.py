"""The whole pipeline against values that were computed independently of it."""

import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from pytorch_lightning import Trainer
from support.studies import run, values, variants_in

from datamodules import CMU, Human36M
from motionforecast import Forecaster, load
from motionforecast.modules import ForecastModule
from motionforecast.store.results import score_rows

TOLERANCE = {"euler_error": 0.002, "mpjpe": 0.05}


def reference(name):
    """The rows of a file in MOTIONFORECAST_TEST_REFERENCE, or beside the project."""
    folder = os.environ.get("MOTIONFORECAST_TEST_REFERENCE", Path(__file__).parents[2] / "shared/reference")
    if not (path := Path(folder, name)).is_file():
        pytest.skip("MOTIONFORECAST_TEST_REFERENCE is not set")
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def expected(real_data):
    return reference("h36m_expected.csv")


def assert_reproduces(results, expected, variant, rows):
    wanted = [row for row in expected if row["variant"] == variant]
    assert len(wanted) == rows
    for row in wanted:
        key = (variant, 0, row["protocol"], row["action"], row["metric"], int(row["horizon_ms"]))
        assert results[key] == pytest.approx(float(row["value"]), abs=TOLERANCE[row["metric"]]), key


def test_zero_velocity_on_human36m(real_data, expected, tmp_path, capsys):
    assert (
        run(
            "experiment",
            "h36m_baselines",
            "--variants",
            "zero_velocity",
            "--data",
            real_data / "h36m",
            "--out",
            tmp_path,
        )
        == 0
    )
    assert_reproduces(values(tmp_path), expected, "zero_velocity", 432)
    assert "Scored 11 of 15 actions" in capsys.readouterr().out


@pytest.mark.parametrize("protocol", ["h36m_8", "h36m_256"])
def test_repeating_the_last_pose_of_exported_windows(real_data, expected, in_tmp, protocol):
    assert run("windows", protocol, "--data", real_data / "h36m") == 0
    with np.load("windows.npz") as windows:
        np.save("points.npy", windows["past"][:, -1:].repeat(25, 1))
        np.savez("angles.npz", rotations=windows["past_rotations"][:, -1:].repeat(25, 1))
    assert run("score", "windows.npz", "points=points.npy", "angles=angles.npz", "--out", "out") == 0
    wanted = [row for row in expected if (row["variant"], row["protocol"]) == ("zero_velocity", protocol)]
    for variant, rows in {"zero_velocity": 216, "angles": 216, "points": 108}.items():
        own = [row | {"variant": variant} for row in wanted if variant != "points" or row["metric"] == "mpjpe"]
        assert_reproduces(values("out"), own, variant, rows)


def test_zero_velocity_on_cmu(real_data, tmp_path):
    wanted, options = reference("cmu_expected.csv"), ["--data", real_data / "cmu", "--out", tmp_path]
    assert run("experiment", "cmu_leaderboard", "--variants", "zero_velocity", *options) == 0
    assert_reproduces(values(tmp_path), wanted, "zero_velocity", 36)
    assert "pgbig (published)" in (tmp_path / "tables.md").read_text()


def test_a_position_model_of_cmu_predicts_25_joints(real_data):
    module = ForecastModule()
    module.prepare(CMU(root=real_data / "cmu"))
    assert len(module.model.representation.joints) == 25


def test_the_released_simlpe_through_our_position_pipeline(real_data, expected):
    datamodule = Human36M(root=real_data / "h36m", protocols=("h36m_256",))
    module = ForecastModule({"name": "simlpe"}, scaling=1000.0)
    module.prepare(datamodule)
    module.model.network.load_released(torch.load(real_data / "weights/simlpe_h36m.pth", "cpu", weights_only=True))
    Trainer(logger=False, enable_progress_bar=False).test(module, datamodule=datamodule, verbose=False)
    results = {row[:6]: row.value for row in score_rows(module.scores, "simlpe_released", 0, "real")}
    assert_reproduces(results, expected, "simlpe_released", 108)


def test_zero_velocity_on_the_subtle_mice(real_data, tmp_path):
    assert (
        run(
            "experiment",
            "mouse_subtle",
            "--variants",
            "zero_velocity",
            "--data",
            real_data / "mouse_subtle",
            "--out",
            tmp_path,
        )
        == 0
    )
    errors = [
        values(tmp_path)["zero_velocity", 0, "subtle", "average", "mpjpe", horizon] for horizon in (100, 200, 500, 1000)
    ]
    assert errors == pytest.approx([0.24, 0.47, 1.11, 2.08], abs=0.005)


@pytest.mark.parametrize(
    "name", ["cmu/01_01.bvh", "quadruped/dog_quad_walkrun_007.bvh", "bandai/dataset-1_walk_normal_001.bvh"]
)
def test_training_on_a_bvh_file_and_continuing_it(real_data, name, in_tmp):
    Path("data").mkdir()
    path = shutil.copy(real_data / "formats/bvh" / name, "data")
    options = ("--model", "reflex,constant_velocity", "--budget", "smoke", "--set", "data.batch_size=4")
    assert run("train", "data", "--fps", "30", "--out", "out", *options) == 0
    assert variants_in("out") == {"reflex", "constant_velocity", "pretrained", "zero_velocity"}
    assert run("forecast", "out", path, "--seconds", "2", "--out", "future.bvh") == 0
    past, future = load(path), load("future.bvh")
    assert (future.skeleton.names, future.fps) == (past.skeleton.names, past.fps)
    # With forecasts that are known, any further jump would come from putting them on the rig.
    last, step = past.positions[-1], past.positions[-1] - past.positions[-2]
    still = Forecaster.from_run("out/zero_velocity").forecast(past, 0.1)
    np.testing.assert_allclose(still.positions - last, 0, atol=1e-4 * np.ptp(last))
    steady = Forecaster.from_run("out/constant_velocity").forecast(past, 0.1)
    np.testing.assert_allclose(steady.positions[0], last + step, atol=np.abs(step).max())


def test_zero_velocity_under_dlows_protocol(real_data, tmp_path):
    if not (real_data / "h36m_positions").is_dir():
        pytest.skip("Human3.6M's positions are not expanded")
    options = ["--variants", "zero_velocity", "--data", real_data / "h36m_positions", "--out", tmp_path]
    assert run("experiment", "h36m_futures", *options) == 0
    expected = {"ade": 0.5905, "fde": 0.8752, "mmade": 0.6759, "mmfde": 0.8992, "apd": 0, "cmd": 22.705}
    found = {name: values(tmp_path)["zero_velocity", 0, "h36m_futures", "all", name, 2000] for name in expected}
    assert found == pytest.approx(expected, rel=5e-4)
