"""costs.png: what each variant's error cost in training."""

import math
from pathlib import Path

from motionforecast.report import tables
from motionforecast.report.summary import Summary


def write_costs(summary: Summary, path: Path, *more_paths: Path) -> bool:
    """Draw the headline error that most variants have. Return whether there was anything to draw."""
    errors = [measure for measure in summary.headlines if measure.meaning.sign < 0]
    runs = {}
    if summary.about.costs and errors:
        measure = max(errors, key=lambda each: len(each.results))
        for variant, result in measure.results.items():
            if len(records := summary.records[variant]) == len(result.by_seed):
                both = zip(records, result.by_seed[:, measure.headline].tolist(), strict=True)
                runs[variant] = [
                    (record.train_cpu_seconds or 0, error) for record, error in both if 0 < error < math.inf
                ]
    if not any(seconds for each in runs.values() for seconds, _ in each):
        for stale in (path, *more_paths):
            stale.unlink(missing_ok=True)
        return False

    from motionforecast.viz.costs import draw_costs

    title = f"{tables.title(summary, measure)}, at {measure.columns[measure.headline].label}. A bar spans the seeds."
    draw_costs({variant: each for variant, each in runs.items() if each}, path, title, *more_paths)
    return True
