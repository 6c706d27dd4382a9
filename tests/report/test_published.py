import re

import numpy as np
import pytest

from motionforecast.report import write_report


def published(writer):
    """The rows of each table of published figures in tables.md, by the authors that its title names."""
    write_report(writer.study)
    sections = (writer.study.folder / "tables.md").read_text(encoding="utf-8").split("\n## ")
    return {
        found[1]: [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| ")]
        for section in sections
        if (found := re.match(r".*, beside (.*)", section))
    }


def test_each_source_is_compared_on_the_actions_that_both_have(writer):
    levels = np.repeat([1.0, 2.0], 12)[:, None]
    writer.run("full", writer.score(levels, "euler_error", "h36m_8", actions=("greeting", "purchases")))
    tables = published(writer)
    assert tables["Liu et al. 2019"][0] == ["method", "mean of these 1", "greeting"]
    assert ["full", "1.000", "1.000"] in tables["Liu et al. 2019"]
    assert ["hmr (published)", "1.400", "1.400"] in tables["Liu et al. 2019"]
    assert ["full", "1.500", "1.000", "2.000"] in tables["Hu et al. 2019"]
    assert next(row for row in tables["Hu et al. 2019"] if row[0] == "mhu (published)")[1:] == ["-", "1.450", "-"]
    page = (writer.study.folder / "report.html").read_text(encoding="utf-8")
    assert "hisrep (published)" in page and "were not measured here" in page and "CVPR 2019" in page


@pytest.mark.parametrize(
    ("source", "metric", "protocol"),
    [("synthetic", "euler_error", "h36m_8"), ("real", "euler_error", "h36m_256"), ("real", "mpjpe", "h36m_8")],
)
def test_nothing_published_stands_beside_other_data_protocols_or_metrics(writer, source, metric, protocol):
    writer.run("full", writer.score(1, metric, protocol), source=source)
    assert not published(writer)
    assert "(published)" not in (writer.study.folder / "report.html").read_text(encoding="utf-8")
