"""How a command that compares variants ends: the conclusion on the screen, the report, and W&B."""

import argparse
import math
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from motionforecast.store.runs import Experiment


def at_least_zero(text: str) -> float:
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"must be a number of at least 0, not '{text}'")
    return value


def add_margin_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--margin",
        type=at_least_zero,
        metavar="PERCENT",
        help="a variant within this of the reference is the `same`; default: 5, and 3 at the budgets cpu and paper",
    )


def keep_margin(experiment: "Experiment", margin: float | None) -> None:
    """Store the margin that was asked for, or the budget's, so that later reports use it too."""
    from motionforecast.store.verdicts import default_margin, read_rules, write_rules

    margin = default_margin(experiment.info.budget) if margin is None else margin
    if margin != (rules := read_rules(experiment)).margin:
        write_rules(replace(rules, margin=margin), experiment)


def finish(experiment: "Experiment", margin: float | None, by_horizon: bool) -> None:
    """End a command that trained. On a cluster, its last job does."""
    if experiment.finished_runs():
        keep_margin(experiment, margin)
        close(experiment, by_horizon=by_horizon, to_wandb=True)


def close(
    experiment: "Experiment",
    reference: str | None = None,
    margin: float | None = None,
    by_horizon: bool = False,
    to_wandb: bool = False,
) -> None:
    """`by_horizon` prints the errors at several horizons in place of the conclusion, for a single model."""
    from rich.console import Console

    from motionforecast.report import print_tables
    from motionforecast.report.conclusion import conclusion, lead_table
    from motionforecast.report.summary import summarise
    from motionforecast.report.terminal import print_conclusion
    from motionforecast.report.writing import write_summary
    from motionforecast.store.claims import turn

    with turn(experiment, "report"):  # Of several commands, the last to get here sees every finished run.
        summary = summarise(experiment, reference, margin)
        report = write_summary(summary, experiment)
    if by_horizon:
        print_tables(experiment, Console(), reference)
    else:
        print_conclusion(summary, Console())
    if to_wandb:
        from motionforecast.experiment.cpu_time import note_total
        from motionforecast.experiment.tracking import log_verdicts

        table = lead_table(summary)
        headline = [table.header, *([cell.text for cell in row] for row in table.rows)]
        log_verdicts(experiment, headline, " ".join([f"{table.title}.", *conclusion(summary)]))
        note_total(experiment)
        if any(experiment.folder.glob("wandb/offline-run-*")):
            print(f"W&B ran offline. To upload: wandb sync {shlex.quote(str(experiment.folder))}/wandb/offline-run-*")
    print(f"Results: {experiment.folder / 'results.csv'}")
    print(f"Report:  {report}")
