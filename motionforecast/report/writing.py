"""The files of a report."""

import math
from collections.abc import Iterator
from pathlib import Path

from motionforecast._support.files import write_text
from motionforecast.report.conclusion import lead_table
from motionforecast.report.costs import write_costs
from motionforecast.report.figures import figure_paths, write_figures
from motionforecast.report.grids import write_grids
from motionforecast.report.latex import latex
from motionforecast.report.markup import markdown
from motionforecast.report.page import page
from motionforecast.report.probes import probes_table
from motionforecast.report.published import published_tables
from motionforecast.report.strips import write_fans, write_strips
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
                    margin_percent=measure.rules.margin,
                    to_settle=each.to_settle if each else "",
                )


def write_report(study: Experiment, reference: str | None = None, margin: float | None = None) -> Path:
    """Write report.html, its tables and its figures in an experiment's folder.

    Args:
        study: The experiment's folder.
        reference: The variant to compare with; by default, the experiment's own.
        margin: The percentage within which variants are the same; by default, the experiment's own.

    Returns:
        The path of report.html.
    """
    return write_summary(summarise(study, reference, margin), study)


def write_summary(summary: Summary, experiment: Experiment) -> Path:
    folder = experiment.folder
    tables = [lead_table(summary), *all_tables(summary)]
    tables += [probes_table(summary)] if summary.probes else []
    tables += [table for measure in summary.measures for table in published_tables(summary, measure, measure.headline)]
    write_differences(_rows(summary), experiment)
    write_text(folder / "tables.md", markdown(summary, tables))
    write_text(folder / "tables.tex", latex(summary, tables))
    write_text(folder / "by_action.tex", latex(summary))
    write_figures(summary, folder)
    strips, costs = folder / "strips.png", folder / "costs.png"
    picture = strips.read_bytes() if write_strips(summary, strips) else None
    plot = costs.read_bytes() if write_costs(summary, costs, *figure_paths(folder, "costs")) else None
    grids = folder / "figures" / "grids.png"
    grid_plot = grids.read_bytes() if write_grids(summary, grids, *figure_paths(folder, "grids")) else None
    fans = folder / "figures" / "futures.png"
    fan = fans.read_bytes() if write_fans(summary, fans, *figure_paths(folder, "futures")) else None
    write_text(path := folder / "report.html", page(summary, picture, plot, grid_plot, fan))
    return path
