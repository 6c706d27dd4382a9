import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation
from support.studies import refusal, run, slow, variants_in, write_h36m, write_mice

from datamodules import synthetic
from motionforecast import Forecaster, InputError, Motion, Skeleton, load, save
from motionforecast.inference.export import export_onnx
from motionforecast.store.runs import Experiment

BRIEFLY = ("--budget", "smoke", "--set", "trainer.max_steps=10", "--set", "data.batch_size=8")
MOUSE = synthetic.mouse(50, 4)
WITH_SNOUT = Skeleton(("snout", *MOUSE.skeleton.names[1:]), MOUSE.skeleton.parents)
LOST_AT_THE_END = np.where(np.arange(100)[:, None, None] < 80, MOUSE.positions, np.nan)


@pytest.fixture(scope="module")
def mice(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mice")
    models = "reflex,hmr,constant_velocity,trajectorynet,ltd,simlpe"
    assert (
        run("train", write_mice(folder / "data", seconds=5), "--model", models, "--out", folder / "out", *BRIEFLY) == 0
    )
    return folder / "out"


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")
    for seed in range(3):
        save(synthetic.human(seed, seconds=3), folder / f"data/walk_{seed}.bvh")
    assert run("train", folder / "data", "--fps", "25", "--model", "reflex,hmr", "--out", folder / "out", *BRIEFLY) == 0
    return folder


def bone_lengths(motion):
    parents, children = map(list, zip(*motion.skeleton.bones, strict=True))
    return np.linalg.norm(motion.positions[:, children] - motion.positions[:, parents], axis=-1)


def test_an_experiments_folder_stands_for_its_best_trained_run(mice):
    assert "zero_velocity" in variants_in(mice)
    errors = {
        each.best_checkpoint: each.record["validation_error"]
        for each in Experiment(mice).runs()
        if each.record["parameters"] and each.variant != "pretrained"
    }
    assert Forecaster.from_run(mice).checkpoint == min(errors, key=errors.get)


@pytest.mark.parametrize("model", ["reflex", "hmr", "trajectorynet"])
def test_moving_or_turning_the_input_moves_or_turns_the_forecast(mice, model):
    forecaster = Forecaster.from_run(mice / model)
    turn, shift = Rotation.from_euler("z", 2.5).as_matrix(), np.array([1e6, -300, 40])
    plain = forecaster.forecast(MOUSE, seconds=2.6)
    moved = forecaster.forecast(replace(MOUSE, positions=MOUSE.positions @ turn.T + shift), seconds=2.6)
    assert len(plain) == 65
    assert np.abs(plain.positions - MOUSE.positions[-1]).max() > 1
    np.testing.assert_allclose(moved.positions, plain.positions @ turn.T + shift, atol=0.02)


def test_the_forecast_has_the_inputs_joint_order_units_and_rate(mice):
    steady = MOUSE.positions[0] + np.arange(200)[:, None, None] * np.array([0.5, 0.2, 0])
    backwards = Skeleton(MOUSE.skeleton.names[::-1], (1, 2, 3, 4, -1))
    motion = Motion(backwards, steady[:, ::-1] / 1000, fps=60, units="m")
    future = Forecaster.from_run(mice / "constant_velocity").forecast(motion[:140], seconds=1)
    assert (future.fps, future.units, future.skeleton.names) == (60, "m", backwards.names)
    np.testing.assert_allclose(future.positions, motion.positions[140:], atol=1e-5)
    in_millimetres = Forecaster.from_run(mice / "constant_velocity").forecast(MOUSE).radius
    np.testing.assert_allclose(future.radius[-1], in_millimetres[-1, ::-1] / 1000, rtol=1e-6)


def test_the_radius_grows_and_ends_with_the_calibration(mice):
    radius = Forecaster.from_run(mice / "zero_velocity").forecast(MOUSE, seconds=2).radius
    assert (radius[24] > radius[0]).all()
    assert np.isnan(radius[25:]).all()


def test_bone_lengths_are_kept_on_request(mice):
    forecaster = Forecaster.from_run(mice / "constant_velocity")
    assert np.abs(bone_lengths(forecaster.forecast(MOUSE)) - 20).max() > 0.1
    np.testing.assert_allclose(bone_lengths(forecaster.forecast(MOUSE, keep_bone_lengths=True)), 20)


def test_gaps_and_doubtful_points_in_the_input_are_filled(mice):
    positions, confidence = MOUSE.positions.copy(), np.ones((len(MOUSE), 5))
    positions[-3:, 0], positions[-2, 3], confidence[-2, 3] = np.nan, 1e9, 0.01
    forecaster = Forecaster.from_run(mice / "zero_velocity")
    future = forecaster.forecast(replace(MOUSE, positions=positions, confidence=confidence))
    np.testing.assert_allclose(future.positions, forecaster.forecast(MOUSE).positions, atol=15)


@pytest.mark.parametrize(
    ("motion", "seconds", "cause"),
    [
        (replace(MOUSE, skeleton=WITH_SNOUT), 1, "lacks nose; and adds snout"),
        (replace(MOUSE, positions=MOUSE.positions[..., :2]), 1, "2D"),
        (replace(MOUSE, fps=None), 1, "--fps"),
        (replace(MOUSE, units="px"), 1, "px cannot be converted"),
        (MOUSE[:10], 1, "observes 25 frames"),
        (replace(MOUSE, frame_numbers=np.r_[:90, 200:210]), 1, "only 10 unbroken"),
        (replace(MOUSE, positions=LOST_AT_THE_END), 1, "No joint is seen"),
        (MOUSE, 0, "seconds"),
        (MOUSE, float("nan"), "seconds"),
    ],
)
def test_what_cannot_be_forecast_is_refused(mice, motion, seconds, cause):
    with pytest.raises(InputError, match=cause):
        Forecaster.from_run(mice).forecast(motion, seconds)


def test_a_checkpoint_cannot_run_code(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    torch.save({"format_version": 1, "model": Touch()}, tmp_path / "bad.ckpt")
    with pytest.raises(InputError, match="more than weights"):
        Forecaster.from_run(tmp_path / "bad.ckpt")
    assert not (tmp_path / "ran").exists()


def test_a_stream_gives_the_forecast_of_the_frames_so_far(mice):
    forecaster = Forecaster.from_run(mice / "reflex")
    stream = forecaster.stream(seconds=0.4)
    futures = [stream.push(pose) for pose in MOUSE.positions[:30]]
    assert [future is None for future in futures] == [True] * 24 + [False] * 6
    np.testing.assert_array_equal(futures[-1].positions, forecaster.forecast(MOUSE[:30], 0.4).positions)
    lost = [stream.push(np.full((5, 3), np.nan)) for _ in range(14)]
    assert lost[0] is not None and lost[-1] is None


@pytest.mark.parametrize("model", ["reflex", "hmr", "zero_velocity"])
def test_a_bvh_forecast_continues_its_input(people, model, tmp_path, capsys):
    walk, out = people / "data/walk_0.bvh", tmp_path / "future.bvh"
    command = ("forecast", people / "out" / model, walk, "--seconds", "2", "--out", out)
    assert run(*command) == 0
    (before, rows_before), (after, rows_after) = (path.read_text().split("MOTION") for path in (walk, out))
    assert before == after
    past, future = load(walk), load(out)
    assert (len(future), future.fps) == (100, 50)
    np.testing.assert_allclose(bone_lengths(future) - bone_lengths(past)[0], 0, atol=1e-2)
    usual_step = np.abs(np.diff(past.positions, axis=0)).max()
    assert np.abs(future.positions[0] - past.positions[-1]).max() < (
        1e-2 if model == "zero_velocity" else 1.5 * usual_step
    )
    last, first = (np.array(row.split(), float) for row in (rows_before.splitlines()[-1], rows_after.splitlines()[3]))
    assert np.abs(first - last)[3:].max() < 20
    assert "already exists" in refusal(capsys, *command)


def test_hips_that_travel_above_a_fixed_root_go_on_travelling(tmp_path):
    rest = "CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation"
    hierarchy = f"""HIERARCHY ROOT floor {{ OFFSET 0 0 0 {rest} JOINT hips {{ OFFSET 0 9 0 {rest}
        JOINT chest {{ OFFSET 0 3 1 CHANNELS 3 Zrotation Xrotation Yrotation End Site {{ OFFSET 1 2 0 }} }} }} }}"""
    rows = "\n".join(f"0 0 0 0 0 0 {0.3 * frame} 9 0 0 0 0 0 0 0" for frame in range(500))
    (tmp_path / "walk.bvh").write_text(f"{hierarchy}\nMOTION\nFrames: 500\nFrame Time: 0.04\n{rows}\n")
    assert run("train", tmp_path, "--model", "constant_velocity", "--out", tmp_path / "out", *BRIEFLY) == 0
    motion = load(tmp_path / "walk.bvh")
    save(Forecaster.from_run(tmp_path / "out/constant_velocity").forecast(motion[:475]), tmp_path / "out/future.bvh")
    np.testing.assert_allclose(load(tmp_path / "out/future.bvh").positions, motion.positions[475:], atol=1e-2)


@pytest.mark.parametrize("representation", ["lie", "xyz"])
def test_a_human36m_run_answers_in_the_world_frame(tmp_path, representation):
    options = ("--set", f"data.representation={representation}", "--set", "data.protocols=[h36m_8]")
    assert (
        run(
            "experiment", "h36m_baselines", "--data", write_h36m(tmp_path / "data"), "--out", tmp_path / "out", *options
        )
        == 0
    )
    forecaster, walk = Forecaster.from_run(tmp_path / "out/zero_velocity"), synthetic.human(7, seconds=3)
    for motion in (walk, replace(walk, rotations=None)):
        future = forecaster.forecast(motion, seconds=0.5)
        np.testing.assert_allclose(future.positions, walk.positions[-1:].repeat(25, 0), atol=0.05)


@pytest.mark.parametrize("suffix", [".gif", ".png", ".csv", ".trc", ".npz", ".bvh"])
def test_the_command_writes_each_kind_of_file(mice, tmp_path, suffix):
    save(MOUSE, tmp_path / "mouse.csv")
    out = tmp_path / f"future{suffix}"
    assert run("forecast", mice / "hmr", tmp_path / "mouse.csv", "--seconds", "0.4", "--out", out) == 0
    if suffix in (".gif", ".png"):
        assert suffix[1:].upper().encode() in out.read_bytes()[:4]
    else:
        expected = Forecaster.from_run(mice / "hmr").forecast(MOUSE, 0.4).positions
        written = load(out)
        joints = [written.skeleton.names.index(name) for name in MOUSE.skeleton.names]
        np.testing.assert_allclose(written.positions[:, joints], expected, atol=1e-2)


@pytest.mark.parametrize(
    "model", ["reflex", *(pytest.param(name, marks=slow) for name in ("trajectorynet", "ltd", "simlpe"))]
)
def test_onnx_equals_pytorch_on_raw_positions(mice, model, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    assert run("export", mice / model, "--seconds", "0.4", "--out", tmp_path / "model.onnx") == 0
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    assert json.loads(session.get_modelmeta().custom_metadata_map["joints"]) == list(MOUSE.skeleton.names)
    forecaster = Forecaster.from_run(mice / model)
    for ends in ([25], [30, 35, 40]):
        past = np.stack([MOUSE.positions[end - 25 : end] for end in ends]).astype(np.float32)
        expected = [forecaster.forecast(replace(MOUSE, positions=each), 0.4).positions for each in past]
        np.testing.assert_allclose(session.run(None, {"past": past})[0], expected, atol=1e-4, rtol=0)


def test_a_rotation_model_is_not_exported(mice, capsys):
    assert "Only position models" in refusal(capsys, "export", mice / "hmr")


@slow
def test_a_network_that_branches_on_its_input_is_refused_by_the_export(mice, tmp_path):
    pytest.importorskip("onnxscript")

    class Branching(torch.nn.Module):
        def forward(self, past, horizon):
            return past[:, -horizon:] if past.sum() > 0 else -past[:, -horizon:]

    model = Forecaster.from_run(mice / "ltd").model
    model.network = Branching()
    with pytest.raises(InputError, match="cannot be written as ONNX"):
        export_onnx(model, tmp_path / "model.onnx", seconds=0.2)
    assert not list(tmp_path.iterdir())
