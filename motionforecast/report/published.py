"""Our results beside the figures that others published for the same protocol, metric and actions."""

import csv
import math
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

import numpy as np

from motionforecast.report.measures import Measure
from motionforecast.report.summary import Summary
from motionforecast.report.tables import Cell, Table, action_names, decimals, number, title

_OTHER_SCORING = (
    " Its authors' released scoring code reads 5 to 7% lower than ours on zero velocity, though the paper's"
    " zero_velocity row agrees with ours."
)
_SOURCES = {
    "hmr": (
        "Liu et al. 2019",
        "Table 1 of Liu et al., Towards Natural and Accurate Future Motion Prediction of Humans and Animals, "
        "CVPR 2019, which gives two decimals." + _OTHER_SCORING,
    ),
    "st_hrn": (
        "Hu et al. 2019",
        "Table 1 of Hu et al., Predicting Long-Term Skeletal Motions by a Spatio-Temporal Hierarchical Recurrent "
        "Network, arXiv:1911.02404." + _OTHER_SCORING,
    ),
    "hisrep": (
        "Mao et al. 2020",
        "the results released with Mao et al., History Repeats Itself: Human Motion Prediction via Motion Attention, "
        "ECCV 2020 (github.com/wei-mao-2019/HisRepItself).",
    ),
    "pgbig": (
        "Ma et al. 2022",
        "the results released with PGBIG (Ma et al., CVPR 2022), whose code chooses its checkpoint on the test set.",
    ),
    "msrgcn": (
        "Dang et al. 2021",
        "the README of MSR-GCN (Dang et al., ICCV 2021), whose figures differ a little from its paper's.",
    ),
    "futures": (
        "published results",
        "other papers' tables, and so are second-hand. They cover all 5,168 windows, except that sld skips those with "
        "no neighbour, which is worth 1%. equifusion_amass was trained on AMASS alone.",
    ),
}


@cache
def _figures() -> list[dict[str, str]]:
    """A row for each source, method, protocol, metric and action, with a column for each horizon."""
    text = (files("motionforecast.report") / "assets" / "published.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _row(name: str, values: Iterable[float], places: int) -> list[Cell]:
    """The mean is left out of a row that lacks an action: it could not be compared with the others."""
    values = list(values)
    return [Cell(name, "name"), *(Cell(number(value, places)) for value in (float(np.mean(values)), *values))]


def published_tables(summary: Summary, measure: Measure, column: int) -> list[Table]:
    """A table for each source, over the actions that it and this experiment scored. None unless the data is real."""
    if summary.data_label:
        return []
    horizon, scored, places = str(measure.columns[column].horizon_ms), action_names(measure), decimals(measure)
    sources: dict[str, dict[str, dict[str, float]]] = {}
    for row in _figures():
        alike = (row["protocol"], row["metric"]) == (measure.protocol, measure.metric)
        if alike and row["action"] in scored and row.get(horizon):
            sources.setdefault(row["source"], {}).setdefault(row["method"], {})[row["action"]] = float(row[horizon])
    ours = {
        variant: {action: values[column] for action, values in result.by_action.items()}
        for variant, result in measure.results.items()
    }
    budget = summary.about.budget and f"Our variants were run at budget {summary.about.budget}. "
    tables = []
    for source, methods in sources.items():
        authors, origin = _SOURCES[source]
        actions = [action for action in scored if any(action in values for values in methods.values())]
        named = [*ours.items(), *((f"{method} (published)", values) for method, values in methods.items())]
        rows = [_row(name, (values.get(action, math.nan) for action in actions), places) for name, values in named]
        caption = (
            f"At {measure.columns[column].label}. {budget}"
            f"The rows marked published were not measured here: they are from {origin}"
        )
        header = ["method", f"mean of these {len(actions)}", *actions]
        if actions == ["all"]:  # A mean of one.
            header, rows = ["method", measure.metric], [row[:2] for row in rows]
        tables.append(Table(f"{title(summary, measure)}, beside {authors}", caption, header, rows))
    return tables
