"""A `grid` gives a variant for each combination, and a plot of the error against each setting."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure
from support.studies import run, values, write_experiment

from motionforecast import InputError
from motionforecast._support.settings import flatten
from motionforecast.experiment.experiment_file import load_experiment_file
from motionforecast.report.grids import _draw_panel
from motionforecast.report.summary import summarise
from motionforecast.store.runs import Experiment

pytestmark = pytest.mark.usefixtures("in_tmp")
BASELINE = {"zero_velocity": {"from": "models/zero_velocity"}}


def loaded(text, name="grid.yaml"):
    Path(name).write_text(f"extends: hmr_ablation\n{text}")
    return load_experiment_file(name)


def test_every_combination_is_a_named_variant_and_the_parents_variants_are_not_taken():
    file = loaded("grid: {model.network: {window: [1, 5], recurrent_steps: [2, 4]}}")
    configs = {name: flatten(file.config(name, "smoke")) for name in file.variants}
    assert {
        name: (each["model.network.window"], each["model.network.recurrent_steps"]) for name, each in configs.items()
    } == {f"window_{window}-recurrent_steps_{steps}": (window, steps) for window in (1, 5) for steps in (2, 4)}
    Path("child.yaml").write_text("extends: grid.yaml\nseeds: [7]")
    assert load_experiment_file("child.yaml").grids == file.grids


def test_a_variants_grid_keeps_its_other_settings_and_has_the_last_word():
    file = loaded(
        "variants:\n  mlp:\n    from: models/simlpe\n    model: {mirror: false, loss: l1}\n"
        "    grid: {model.mirror: [true, false], model.learning_rate: [1e-3], model.network: [{name: ltd, blocks: 2}]}"
    )
    first, second = file.variants
    assert (first, second) == tuple(
        f"mlp-mirror_{each}-learning_rate_0.001-network_ltd_2" for each in ("true", "false")
    )
    config = flatten(file.config(first, "quick"))
    assert [config[f"model.{key}"] for key in ("mirror", "loss", "scaling", "network.name")] == [
        True,
        "l1",
        1000,
        "ltd",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("grid: {model.loss: l1}", "model.loss is 'l1'"),
        ("grid: {model.loss: []}", "gives each setting a list"),
        ("grid: [1, 2]", "gives each setting a list"),
        ("grid: {model.loss: [l1, l1]}", "repeats a value"),
        ("grid: {seeds: [0, 1]}", "list the seeds there"),
        ("grid: {model.loss: [l1]}\nvariants: {loss_l1: {}}", "another variant has that name"),
        (f"grid: {{model.a: {list(range(40))}, model.b: {list(range(40))}}}", "1600 combinations"),
        ("grids: {model.loss: [l1]}", "Did you mean 'grid'"),
    ],
)
def test_a_wrong_grid_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        loaded(text)


def test_the_report_plots_the_error_against_each_setting():
    grid = {"model.network.window": [3, 1], "model.loss": ["l1", "l2"]}
    write_experiment(variants=BASELINE, grid=grid, steps=2)
    assert run("experiment", "tiny.yaml", "--out", "out", "--parallel", 1) == 0
    svg = Path("out/figures/grids.svg").read_text(encoding="utf-8")
    assert all(text in svg for text in ("model.network.window", "model.loss", "loss l1", "window 3", "synthetic"))
    assert Path("out/figures/grids.pdf").read_bytes().startswith(b"%PDF")
    assert 'alt="The error against each setting' in Path("out/report.html").read_text(encoding="utf-8")

    summary, axes = summarise(Experiment(Path("out"))), Figure().subplots()
    _draw_panel(axes, summary.headline, "model.network.window", summary.about.grids[""])
    errors = [values("out")[f"window_{each}-loss_l2", 0, "held_out", "average", "mpjpe", 1000] for each in (1, 3)]
    (line,) = (each for each in axes.lines if each.get_label() == "loss l2")
    assert (list(line.get_xdata()), list(line.get_ydata())) == ([1, 3], pytest.approx(errors, rel=1e-6))
