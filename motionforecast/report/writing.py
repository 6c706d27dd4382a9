"""The files of a report."""

import math
from collections.abc import Iterator
from pathlib import Path

from motionforecast._support.files import write_text
from motionforecast.report.costs import write_costs
from motionforecast.report.markup import latex, markdown
from motionforecast.report.page import page
from motionforecast.report.probes import probes_table
from motionforecast.report.published import published_tables
from motionforecast.report.strips import write_strips
from motionforecast.report.summary import Summary, summarise
from motionforecast.report.tables import all_tables
from motionforecast.store.differences import DifferenceRow, write_differences
from motionforecast.store.runs import Experiment


def _rounded(value: float) -> float | None:
    return None if math.isnan(value) else float(f"{value:.8g}")


def _rows(summary: Summary) -> Iterator[DifferenceRow]:
    for measure in summary.measures:
        for variant, result in measure.results.items():
            means, spreads = result.mean, result.spread
            for place, column in enumerate(measure.columns):
                each = measure.differences[variant][place] if variant != measure.reference else None
                yield DifferenceRow(
                    variant=variant,
                    reference=measure.reference,
                    protocol=measure.protocol,
                    metric=column.metric,
                    horizon_ms=column.horizon_ms,
                    mean=_rounded(means[place]),
                    spread=_rounded(spreads[place]),
                    difference=_rounded(each.value) if each else None,
                    low=_rounded(each.low) if each else None,
                    high=_rounded(each.high) if each else None,
                    verdict=each.verdict if each else "reference",
                    seeds=len(result.by_seed),
                    blocks=measure.blocks,
                    data=summary.records[variant][0].data.source,
                    detectable=_rounded(each.detectable) if each else None,
                )


def write_report(study: Experiment, reference: str | None = None) -> Path:
    """Write report.html, its tables and its figures in the experiment's folder, and return the first."""
    summary = summarise(study, reference)
    tables = all_tables(summary)
    tables += [probes_table(summary)] if summary.probes else []
    tables += [table for measure in summary.measures for table in published_tables(summary, measure, measure.headline)]
    write_differences(_rows(summary), study)
    write_text(study.folder / "tables.md", markdown(summary, tables))
    write_text(study.folder / "tables.tex", latex(summary, tables))
    strips = study.folder / "strips.png"
    picture = strips.read_bytes() if write_strips(summary, strips) else None
    costs = study.folder / "costs.png"
    plot = costs.read_bytes() if write_costs(summary, costs) else None
    write_text(path := study.folder / "report.html", page(summary, picture, plot))
    return path
