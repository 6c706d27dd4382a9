"""The closing screen, and what goes into a paper."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import yaml
from support.studies import run

from motionforecast.report import write_report
from motionforecast.store.differences import read_differences

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def ablation(writer, levels, **about):
    """Each variant has a window of its own, and four seeds that lie this far apart."""
    writer.describe(variants=[*levels, "zero_velocity"], **about)
    for window, (name, (level, spread)) in enumerate(levels.items()):
        for seed in range(4):
            writer.run(name, writer.score(level + spread * (seed - 1.5)), seed=seed, source="synthetic")
            config = {"model": {"init_args": {"network": {"name": "hmr", "window": window}}}, "seed_everything": seed}
            (writer.study.run(name, seed).folder / "config.yaml").write_text(yaml.safe_dump(config))
    writer.run("zero_velocity", writer.score(200), parameters=0, source="synthetic")


def screen(writer, capsys, monkeypatch, *options):
    monkeypatch.setenv("COLUMNS", "80")
    assert run("report", writer.study.folder, *options) == 0
    return capsys.readouterr().out.splitlines()


def test_the_screen_the_page_and_the_markdown_lead_with_one_conclusion(writer, capsys, monkeypatch):
    levels = {"full": (100, 0.3), "wide": (80, 0.3), "narrow": (110, 0.3), "deep": (102, 0.3), "shaky": (101, 4)}
    ablation(writer, levels)
    lines = screen(writer, capsys, monkeypatch)
    text = " ".join(" ".join(lines).split())
    assert "wide window=1 80.0 -20.0% [" in text and "Margin: 5% of full." in text
    conclusion = (
        "full has 100.0 mm at 400 ms, 50% below zero velocity. Against it, wide (-20%) is better; narrow (+10%) is "
        "worse; deep is the same, within 5%. Open: about 11 more seeds would settle shaky"
    )
    assert conclusion in text and "on synthetic data. They are not the paper's" in text
    assert lines[-1].startswith("Report:")
    page = (writer.study.folder / "report.html").read_text(encoding="utf-8")
    assert page.index(conclusion) < page.index('id="results"')
    assert conclusion in (writer.study.folder / "tables.md").read_text(encoding="utf-8")
    rows = {row.variant: row for row in read_differences(writer.study) if row.horizon_ms == 400}
    assert (rows["shaky"].to_settle, rows["deep"].to_settle) == ("about 11 more seeds", "")
    assert "deep (+2.0%) are worse" in " ".join(" ".join(screen(writer, capsys, monkeypatch, "--margin", "1")).split())


@pytest.mark.parametrize(("budget", "margin"), [("smoke", 5), ("quick", 5), ("cpu", 3), ("paper", 3)])
def test_the_margin_is_the_budgets(writer, budget, margin):
    ablation(writer, {"full": (100, 0.01), "other": (104, 0.01)}, budget=budget)
    write_report(writer.study)
    rows = [row for row in read_differences(writer.study) if row.variant == "other"]
    assert {(row.margin_percent, row.verdict) for row in rows} == {(margin, "same" if margin == 5 else "worse")}


def test_the_screen_holds_however_many_variants_there_are(writer, capsys, monkeypatch):
    ablation(writer, {"full": (100, 1)} | {f"a_variant_with_number_{n}": (70 + n, 1 + n % 3) for n in range(50)})
    lines = screen(writer, capsys, monkeypatch)
    assert len(lines) <= 44 and max(map(len, lines[:-2])) <= 80
    assert any("more rows in the report" in line for line in lines)


def test_a_row_on_other_actions_says_so_and_is_never_best(writer):
    writer.run("full", writer.score(50))
    writer.run("other", writer.score(60))
    writer.run("zero_velocity", writer.score(10, actions=("walking", "posing")))
    write_report(writer.study)
    for name in ("tables.tex", "by_action.tex"):
        rows = [line for line in (writer.study.folder / name).read_text().splitlines() if line.startswith("zero")]
        tested = [row for row in rows if "10.0" in row]
        assert tested and all("(other actions)" in row and "textbf" not in row for row in tested)


@pytest.mark.figures
def test_figures_are_pdf_and_svg_with_the_names_as_text(writer):
    ablation(writer, {"full": (100, 1), "$a_b$": (80, 1), "_blown": (np.inf, 0)})
    write_report(writer.study)
    for name in ("errors", "differences"):
        pdf = (writer.study.folder / f"figures/{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
        svg = (writer.study.folder / f"figures/{name}.svg").read_text(encoding="utf-8")
        assert ">$a_b$<" in svg and "synthetic data" in svg


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles_and_fits_the_page(writer, awkward_names, tmp_path):
    horizons, actions = (80, 160, 320, 400, 560, 640, 720, 880, 1000), [f"walking_{n}" for n in range(12)]
    for number, name in enumerate(["full", *(each for each in awkward_names if "/" not in each), *"abcdefgh"]):
        for seed in (0, 1):
            score = writer.score(100 + number + seed, horizons=horizons)
            writer.run(name, replace(score, actions=np.repeat(actions, 2)), seed=seed)
    write_report(writer.study)
    text = (writer.study.folder / "by_action.tex").read_text(encoding="utf-8")
    assert r"\label{tab:study-test-mpjpe-mm-by-action}" in text and r"\multicolumn{5}{c}{average}" in text
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{study/tables}\end{document}"
    (tmp_path / "paper.tex").write_text(document)
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-1500:]
    assert not any(fault in done.stdout for fault in (b"Overfull", b"Float too large", b"multiply defined"))
