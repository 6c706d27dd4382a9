import base64
import csv
import io
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from markdown_it import MarkdownIt
from rich.console import Console

from motionforecast._support.errors import InputError
from motionforecast.report import print_tables, write_report
from motionforecast.store.differences import read_differences
from motionforecast.store.results import COSTS, experiment_rows
from motionforecast.store.scores import Score

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def printed(study, width=80):
    console = Console(file=io.StringIO(), width=width)
    print_tables(study, console)
    return console.file.getvalue()


def words(text):
    return " ".join(text.split())


def differences(study):
    write_report(study)
    with (study.folder / "differences.csv").open(newline="", encoding="utf-8") as file:
        return {(row["variant"], row["metric"], int(row["horizon_ms"])): row for row in csv.DictReader(file)}


def test_mean_spread_and_difference_over_seeds(writer):
    for seed, level in enumerate((49, 50, 51)):
        writer.run("full", writer.score(level), seed=seed)
        writer.run("similar", writer.score(level + 1), seed=seed)
        writer.run("zero_velocity", writer.score(80), seed=seed, parameters=0)
    text = words(printed(writer.study))
    assert "full 50.0 ±1.0 50.0 ±1.0 50.0 ±1.0" in text
    # Student's t is 2.776 at the 4 degrees of freedom of the two trained variants.
    assert "similar +1.0 [-1.3, +3.3] no clear difference" in text  # t * sqrt(2 / 3) = 2.267
    assert "zero_velocity +30.0 [+28.4, +31.6] worse" in text  # t * sqrt(1 / 3) = 1.603
    assert "about 80% power is 2.6 (2.1 to 3.0, by variant)" in text  # The 80% point, 0.941, is added to t.
    assert "between trained variants, over all metrics and horizons: 0 of 3 found a difference" in text
    assert "a baseline, over all metrics and horizons: 3 of 3 found a difference (100.0%: 3 worse)" in text
    assert "leave out" not in text and "synthetic" not in text
    row = differences(writer.study)["similar", "mpjpe", 1000]
    numbers = [float(row[key]) for key in ("mean", "spread", "low", "high", "detectable")]
    assert numbers == pytest.approx([51, 1, -1.267, 3.267, 3.035], 1e-3)
    assert "0 of 3 found a difference" in (writer.study.folder / "report.html").read_text(encoding="utf-8")
    assert (row["reference"], row["seeds"], row["blocks"], row["format_version"]) == ("full", "3", "8", "3")


def test_only_variants_that_began_from_the_same_weights_are_paired_by_seed(writer):
    for seed, level in enumerate((40, 50, 60)):
        for name, gain in (("full", 0), ("tuned", 1), ("retuned", 2), ("unrelated", 1)):
            writer.run(name, writer.score(level - gain), seed=seed)
        for name, earlier in (("tuned", "full"), ("retuned", "tuned")):
            config = f"model: {{init_args: {{pretrained: /moved/{earlier}/seed{seed}/checkpoints/best.ckpt}}}}"
            (writer.study.run(name, seed).folder / "config.yaml").write_text(config)
    found = differences(writer.study)
    assert found["tuned", "mpjpe", 400]["verdict"] == "same"
    write_report(writer.study, margin=1)
    found = {(row.variant, row.metric, row.horizon_ms): row._asdict() for row in read_differences(writer.study)}
    verdicts = [found[name, "mpjpe", 400]["verdict"] for name in ("tuned", "retuned", "unrelated")]
    assert verdicts == ["better", "better", "no clear difference"]


def test_another_variant_can_be_the_reference(writer):
    for name, level in (("full", 50), ("small", 60), ("smaller", 65)):
        writer.run(name, writer.score(level))
    write_report(writer.study, reference="small")
    assert {(row.reference, row.difference) for row in read_differences(writer.study)} == {
        ("small", -10),
        ("small", None),
        ("small", 5),
    }
    with pytest.raises(InputError, match="Did you mean 'small'"):
        write_report(writer.study, reference="smal")


def test_means_are_those_of_results_csv(writer):
    values = np.random.default_rng(0).random((24, 3))
    values[:5, 1] = np.nan
    writer.run("full", writer.score(values))
    found = differences(writer.study)
    averages = [row for row in experiment_rows(writer.study) if row.action == "average"]
    assert [float(found["full", "mpjpe", row.horizon_ms]["mean"]) for row in averages] == [r.value for r in averages]


def test_one_seed_is_said_to_leave_out_training_noise(writer):
    writer.run("full", writer.score(50))
    writer.run("other", writer.score(60))
    assert "With one seed, they leave out training noise, so there is no verdict" in words(printed(writer.study))
    writer.run("full", writer.score(51), seed=1)
    assert "With one seed of other, they leave out training noise" in words(printed(writer.study))
    row = differences(writer.study)["other", "mpjpe", 400]
    assert (row["verdict"], row["detectable"]) == ("needs more seeds", "")


def test_differences_of_version_1_are_read_and_then_rewritten(writer):
    writer.run("full", writer.score(50))
    header = "variant,reference,protocol,metric,horizon_ms,mean,spread,difference,low,high,verdict,seeds,blocks,data"
    old = f"{header},format_version\nother,full,test,mpjpe,400,60.0,,10.0,9.0,11.0,worse,1,8,real,1\n"
    (writer.study.folder / "differences.csv").write_text(old)
    (row,) = read_differences(writer.study)
    assert row == ("other", "full", "test", "mpjpe", 400, 60, None, 10, 9, 11, "worse", 1, 8, "real", 1, None, None, "")
    write_report(writer.study)
    assert {row.format_version for row in read_differences(writer.study)} == {3}


def test_headlines_of_human36m(writer):
    metrics = ("euler_error", "geodesic_error", "mpjpe", "coverage")
    writer.run("full", *(writer.score(1, metric, name) for name in ("h36m_8", "h36m_256") for metric in metrics))
    assert re.findall(r"h36m_\d+: \w+", printed(writer.study)) == ["h36m_8: euler_error", "h36m_256: mpjpe"]
    assert len(differences(writer.study)) == 4 * 3


def test_a_metric_that_only_one_variant_has_is_no_headline(writer):
    writer.run("full", writer.score(50))
    writer.run("zero_velocity", writer.score(80), writer.score(1, "euler_error"))
    assert re.findall(r"test: \w+", printed(writer.study)) == ["test: mpjpe"]


@pytest.mark.parametrize("width", [30, 80, 200])
def test_nothing_is_cut_at_any_width(writer, width):
    name, horizons = "trajectorynet_without_residual", (80, 160, 320, 400, 560, 640, 720, 880, 1000)
    writer.describe(costs=True)
    for seed in (0, 1):
        writer.run("full", writer.score(1000 + seed, horizons=horizons), seed=seed)
        writer.run(name, writer.score(1001 + seed, horizons=horizons), seed=seed, latency_ms=None)
    text = printed(writer.study, width)
    assert re.search(rf"^{name} +1001.5 ±0.7", text, re.MULTILINE)
    assert re.search(r"\+1.0 +\[-2.0, \+4.0\] +same$", text, re.MULTILINE)
    assert f"{name} 1,234 5 4 -" in words(text)
    assert max(map(len, text.splitlines())) <= max(width, 80)


def test_a_terminal_that_has_only_ascii(writer):
    for seed in (0, 1):
        writer.run("größer", writer.score(50 + seed), seed=seed)
    file = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    print_tables(writer.study, Console(file=file))
    assert b"50.5 +-0.7" in file.buffer.getvalue()


def test_ragged_studies(writer):
    writer.describe(variants=["absent", "positions", "angles", "diverged", "shorter", "fewer"], reference="absent")
    writer.run("positions", writer.score(50), parameters=0)
    writer.run("angles", writer.score(60), writer.score(1, "euler_error"), parameters=0)
    for seed in (0, 1):
        writer.run("diverged", writer.score([70, np.inf, np.nan]), writer.score(2, "euler_error"), seed=seed)
    writer.run("shorter", writer.score(40, horizons=(80, 160)), parameters=0)
    writer.run("fewer", Score("test", "mpjpe", (400,), np.full((6, 1), 45.0), np.full(6, "walking"), np.arange(6)))
    writer.run("broken", status="failed")
    found = {
        key: (row["reference"], row["difference"], row["verdict"]) for key, row in differences(writer.study).items()
    }
    assert found["angles", "mpjpe", 400] == ("positions", "10.0", "worse")
    assert found["diverged", "euler_error", 400] == ("angles", "1.0", "worse")
    assert found["diverged", "mpjpe", 400] == ("positions", "inf", "not finite")
    assert found["shorter", "mpjpe", 80] == ("positions", "-10.0", "better")
    assert found["shorter", "mpjpe", 400] == ("positions", "", "not scored")
    assert found["fewer", "mpjpe", 400] == ("positions", "-5.0", "different windows")
    text = words(printed(writer.study))
    assert "diverged 70.0 ±0.0 - inf -" in text
    assert "not finished: broken/seed0." in text


def test_radii_are_the_columns_of_one_table(writer):
    for name, share in (("full", 1), ("other", 0.5)):
        rates = [writer.score(share * r, f"detection_rate@{r:.2f}", horizons=(400,)) for r in (0.1, 0.2, 0.5)]
        writer.run(name, *rates, writer.score(0.1, "swap_rate", horizons=(400,)), parameters=0)
    text = words(printed(writer.study))
    assert "variant @0.1 @0.2 @0.5 " in text and "other 0.050 0.100 0.250 " in text
    assert "Difference from full at radius 0.2." in text and "swap_rate" in text
    assert differences(writer.study)["other", "detection_rate@0.20", 400]["verdict"] == "worse"


@pytest.mark.parametrize("source", ["synthetic", "rendered"])
def test_every_table_says_when_its_data_is_not_real(writer, source):
    writer.describe(costs=True)
    for name in ("full", "other"):
        writer.run(name, writer.score(50), source=source, notes=["Scored 2 of 15 actions."])
    assert {row["data"] for row in differences(writer.study).values()} == {source}
    for name, pattern in (("tables.md", "## .*"), ("tables.tex", r"\\caption.*"), ("report.html", "<figcaption>.*?</")):
        text = (writer.study.folder / name).read_text(encoding="utf-8")
        titles = re.findall(pattern, text)
        assert len(titles) >= 4 and all(f"{source} data" in title for title in titles)
        assert "Scored 2 of 15 actions." in text
    text = printed(writer.study)
    assert f"mpjpe (mm), {source} data" in text and "Scored 2 of 15 actions." in text


def test_names_stay_text(writer, awkward_names):
    variants = [name for name in awkward_names if "/" not in name]  # A variant is a folder.
    writer.describe(reference="=1+1", description="</script> *a* _b_")
    for name in variants:
        writer.run(name, writer.score(50, actions=("</script>", "*\\input{x}")), notes=["one\n\\two"])
    assert {variant for variant, _, _ in differences(writer.study)} == {*variants, "'=1+1"} - {"=1+1"}
    assert all(name in printed(writer.study) for name in variants)

    tokens = MarkdownIt().enable("table").parse((writer.study.folder / "tables.md").read_text(encoding="utf-8"))
    pieces = [piece for token in tokens for piece in token.children or ()]
    assert {piece.type for piece in pieces} <= {"text", "strong_open", "strong_close"}
    assert {*awkward_names, "*\\input{x}"} <= {piece.content for piece in pieces}

    latex = (writer.study.folder / "tables.tex").read_text(encoding="utf-8")
    starts = {line.split(" & ")[0] for line in latex.splitlines()}
    assert {r"a\_b\&\%\textbar{}", r"\textless{}/script\textgreater{}", "{[}red{]}x", r"\$data", "=1+1"} <= starts
    assert {r"{*}\textbackslash{}input\{x\}", r"% one \textbackslash{}two"} <= starts


def test_strips_are_drawn_for_variants_that_share_a_window(writer):
    writer.run("full", writer.score(50), examples=writer.examples())
    writer.run("elsewhere", writer.score(50), examples=replace(writer.examples(), labels=["third", "fourth"]))
    assert "<img" not in write_report(writer.study).read_text(encoding="utf-8")
    writer.run("other", writer.score(60), examples=writer.examples(error=0.6))
    writer.describe(variants=["full", "elsewhere", "other"])
    page = write_report(writer.study).read_text(encoding="utf-8")
    assert base64.b64encode((writer.study.folder / "strips.png").read_bytes()).decode() in page


def test_a_study_that_trained_nothing_shows_no_budget_or_costs(writer):
    writer.describe(budget="")
    writer.run("full", writer.score(50), source="user", **dict.fromkeys(COSTS))
    page = write_report(writer.study).read_text(encoding="utf-8")
    assert '<section id="costs" hidden>' in page and "budget:" not in page and "user data" not in page
    assert "Budget" not in (writer.study.folder / "tables.md").read_text(encoding="utf-8")


def test_a_study_with_nothing_finished(writer):
    with pytest.raises(InputError, match="no finished run"):
        write_report(writer.study)


def test_reports_and_pictures_need_no_torch():
    code = "import sys, motionforecast.report, motionforecast.viz; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
