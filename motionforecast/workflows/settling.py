"""`experiment --settle`: more seeds for the comparisons that are still open, until they settle or the time is up."""

import logging
import statistics
import time
from dataclasses import replace
from itertools import count, islice

from motionforecast.experiment import hardware, runner
from motionforecast.experiment.planning import Request
from motionforecast.report.summary import Summary, summarise
from motionforecast.report.tables import listed
from motionforecast.store.verdicts import read_rules, write_rules

logger = logging.getLogger(__name__)

MOST_GROWTH = 3  # A round at most trebles the seeds: an estimate of the need from few of them is rough.
SECONDS_BESIDE_TRAINING = 2.0


def settle(
    request: Request, minutes: float, parallel: int | None, launch: runner.Launch = runner.run_experiment
) -> int:
    """Train one round of seeds after another, and return the exit status."""
    experiment, deadline = request.experiment, time.monotonic() + 60 * minutes
    rules = read_rules(experiment)
    looks = dict(rules.looks or {})
    write_rules(replace(rules, looks=looks), experiment)  # The first look is as much a chance to stop as any.
    side_by_side = float(parallel or hardware.usable_cores())  # A guess, until a round has shown it.
    while wanted := _wanted_seeds(summary := summarise(experiment), request):
        costs = _affordable(summary, wanted, (deadline - time.monotonic()) * side_by_side)
        if not costs:
            logger.info(f"There is no time left for another seed of {listed(list(wanted))}.")
            break
        variants, seeds, cost = costs
        logger.info(f"Settling {listed(variants)}, with {len(seeds)} seeds each.")
        looks |= {variant: looks.get(variant, 1) + 1 for variant in variants}
        write_rules(replace(rules, looks=looks), experiment)
        began = time.monotonic()
        names = _noisy(summary, [summary.headline.reference, *variants])
        if status := launch(replace(request, variants=names, seeds=seeds, with_baseline=False), parallel, None):
            return status
        side_by_side = cost / (time.monotonic() - began)
    return 0


def _noisy(summary: Summary, variants: list[str]) -> list[str]:
    return [variant for variant in variants if summary.headline.results[variant].is_noisy]


def _wanted_seeds(summary: Summary, request: Request) -> dict[str, int]:
    """How many seeds in all each open comparison needs, if seeds can settle it."""
    measure, asked, wanted = summary.headline, {variant for variant, _ in request.runs()}, {}
    for variant, row in measure.differences.items():
        if variant in asked and (more := row[measure.headline].more_seeds):
            had = min(len(summary.runs[side]) for side in _noisy(summary, [variant, measure.reference]))
            wanted[variant] = min(had + more, MOST_GROWTH * had)
    return wanted


def _affordable(summary: Summary, wanted: dict[str, int], seconds: float) -> tuple[list[str], list[int], float] | None:
    """The variants and seeds of the next round, and its seconds of training: fewer seeds first, then fewer variants."""
    reference = summary.headline.reference
    each = {
        name: statistics.mean(record.train_seconds or 0 for record in records) + SECONDS_BESIDE_TRAINING
        for name, records in summary.records.items()
    }
    stored = sorted({run.seed for runs in summary.runs.values() for run in runs})

    def cost(names: list[str], seeds: list[int]) -> float:
        missing = {name: set(seeds) - {run.seed for run in summary.runs[name]} for name in _noisy(summary, names)}
        return sum(each[name] * len(new) for name, new in missing.items())

    variants = sorted(wanted, key=each.__getitem__)
    while variants:
        for total in range(statistics.median_high(wanted[name] for name in variants), 1, -1):
            seeds = [*stored, *islice((seed for seed in count() if seed not in stored), total)][:total]
            gaining = [name for name in variants if cost([name, reference], seeds)]
            if gaining and (spent := cost([reference, *gaining], seeds)) <= seconds:
                return gaining, seeds, spent
        variants.pop()
    return None
