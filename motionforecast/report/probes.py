"""The probes as a table, and in words where they cast doubt on a model."""

import numpy as np

from motionforecast.report.summary import Summary
from motionforecast.report.tables import MISSING, Cell, Table
from motionforecast.store.probes import Probes

HARDLY = 0.02  # A smaller change in the error means that the model hardly reads what the probe took away.


def _means(summary: Summary) -> dict[str, Probes]:
    return {variant: Probes(*np.mean(seeds, 0).tolist()) for variant, seeds in summary.probes.items()}


def _percent(share: float) -> Cell:
    return Cell(format(share, "+.1%" if share < 1 else "+,.0%") if np.isfinite(share) else MISSING)


def probes_table(summary: Summary) -> Table:
    caption = (
        "How much larger the position error on validation data is when the frames before the last pose are reversed, "
        "when they are all replaced by that pose, and when that pose is simply held. Means over horizons and seeds."
    )
    rows = [[Cell(variant, "name"), *map(_percent, probes)] for variant, probes in _means(summary).items()]
    return Table(
        summary.labelled("Probes"), caption, ["variant", "past reversed", "past frozen", "zero velocity"], rows
    )


def probe_warnings(summary: Summary) -> list[str]:
    means = _means(summary)
    orderless = [name for name, probes in means.items() if abs(probes.reversed_past) < HARDLY]
    pastless = [name for name in orderless if abs(means[name].frozen_past) < HARDLY]
    untested = "So ablations of {} are not tested on such a model: they could not have shown much."
    findings = (
        (
            pastless,
            f"hardly any use of the past. Replacing it with the last pose changes the error by under {HARDLY:.0%}. "
            + untested.format("how the past is read"),
        ),
        (
            [name for name in orderless if name not in pastless],
            f"hardly any use of the order of the past. Reversing it changes the error by under {HARDLY:.0%}. "
            + untested.format("how that order is read"),
        ),
        (
            [name for name, probes in means.items() if probes.zero_velocity < 0],
            "worse than zero velocity on validation data. Holding the last pose gives a smaller position error.",
        ),
    )
    return [
        f"{'Every trained variant' if len(names) == len(means) > 1 else ', '.join(names)}: {finding}"
        for names, finding in findings
        if names
    ]
