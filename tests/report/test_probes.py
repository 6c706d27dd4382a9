import io

import pytest
from rich.console import Console

from motionforecast.report import print_tables, write_report
from motionforecast.store.differences import read_differences
from motionforecast.store.probes import lost_to_zero_velocity

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def probed(writer, variant, reversed_past, frozen_past, zero_velocity, intact=100):
    levels = {
        "intact": intact,
        "reversed_past": reversed_past,
        "frozen_past": frozen_past,
        "zero_velocity": zero_velocity,
    }
    probes = [writer.score(level, f"error_{name}", "probe") for name, level in levels.items()]
    writer.run(variant, writer.score(50), *probes)
    return writer.study.run(variant, 0)


def everywhere(study):
    """What the terminal, the page and the Markdown say."""
    console = Console(file=io.StringIO(), width=80)
    print_tables(study, console)
    texts = [
        console.file.getvalue(),
        write_report(study).read_text("utf-8"),
        (study.folder / "tables.md").read_text("utf-8"),
    ]
    return [" ".join(text.split()) for text in texts]


def test_probes_are_one_table_and_doubts_are_put_in_words(writer):
    probed(writer, "full", [160, 120, 110], 125, 140)
    probed(writer, "averager", 100.5, 108, 110)
    probed(writer, "blind", 100, 101, 103)
    probed(writer, "loser", 150, 150, [20, 90, 110])
    writer.run("old", writer.score(50))
    texts = everywhere(writer.study)
    assert "full +30.0% +25.0% +40.0% averager +0.5% +8.0% +10.0%" in texts[0]
    for text in texts:
        assert "averager: hardly any use of the order of the past" in text
        assert "blind: hardly any use of the past" in text and "are not tested" in text
        assert "loser: worse than zero velocity" in text
        assert "full:" not in text and "error_intact" not in text
    assert {row.protocol for row in read_differences(writer.study)} == {"test"}


def test_a_run_without_probes_is_not_doubted(writer):
    writer.run("full", writer.score(50))
    assert not any("past reversed" in text or "hardly" in text for text in everywhere(writer.study))
    assert not lost_to_zero_velocity(writer.study.run("full", 0))
    assert not lost_to_zero_velocity(writer.study.run("absent", 0))


def test_whether_a_run_lost_to_zero_velocity(writer):
    assert lost_to_zero_velocity(probed(writer, "loser", 150, 150, 99))
    assert not lost_to_zero_velocity(probed(writer, "winner", 150, 150, 101))
    assert not lost_to_zero_velocity(probed(writer, "still", 0, 0, 0, intact=0))
    assert "still - - -" in everywhere(writer.study)[0]
