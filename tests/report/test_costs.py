import numpy as np
from PIL import Image

from motionforecast.report import write_report
from motionforecast.viz import costs


def dots(path):
    """The rows and columns of the pixels in the colour of trained variants."""
    return np.nonzero((np.asarray(Image.open(path).convert("RGB")) == (226, 84, 16)).all(-1))


def test_a_slower_and_better_variant_lies_to_the_right_and_lower(writer):
    writer.describe(costs=True, variants=["full", "slow", "zero_velocity"])
    writer.run("full", writer.score(80), train_cpu_seconds=10.0)
    writer.run("slow", writer.score(50), train_cpu_seconds=1000.0)
    writer.run("zero_velocity", writer.score(90), train_cpu_seconds=0.0, parameters=0)
    assert "against its training time" in write_report(writer.study).read_text(encoding="utf-8")
    rows, columns = dots(writer.study.folder / "costs.png")
    on_the_right = columns > columns.mean()
    assert rows[on_the_right].min() > rows[~on_the_right].max()
    assert np.ptp(columns[on_the_right]) < 15
    assert (writer.study.folder / "figures/costs.pdf").read_bytes().startswith(b"%PDF")


def test_there_is_no_plot_without_costs_or_without_training(writer):
    writer.run("full", writer.score(80))
    write_report(writer.study)
    assert not (writer.study.folder / "costs.png").exists()
    writer.describe(costs=True)
    writer.run("full", writer.score(80), train_cpu_seconds=0.0)
    assert "against its training time" not in write_report(writer.study).read_text(encoding="utf-8")


def test_names_of_variants_with_the_same_result_do_not_cover_each_other():
    taken = []
    for _ in range(6):
        taken.append(costs._free_place(400, 300, 60, taken))
    assert len(set(taken)) == 6
