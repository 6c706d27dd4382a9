"""The figures of poses that papers print: strips of each variant's forecast under the truth, and fans of futures."""

from pathlib import Path

from motionforecast.report.summary import Summary
from motionforecast.store.examples import Examples
from motionforecast.viz import draw_comparison

MOST_ROWS = 10
MOST_FANS = 2


def _window(examples: Examples) -> tuple[object, ...]:
    return examples.fps, examples.truth.shape[1:], examples.labels[0]


def write_strips(summary: Summary, path: Path) -> bool:
    """Draw the variants that share the first one's first window, if there are two or more. Says whether it did."""
    found = {name: examples for name, (_, examples) in summary.examples.items()}
    alike = [name for name, each in found.items() if _window(each) == _window(next(iter(found.values())))]
    if len(alike) < 2:
        path.unlink(missing_ok=True)  # It would show variants that are gone.
        return False
    title = summary.labelled(found[alike[0]].labels[0])
    draw_comparison({name: found[name] for name in alike[:MOST_ROWS]}, 0, path, title=title)
    return True


def write_fans(summary: Summary, *paths: Path) -> bool:
    """Draw the first variants that have several futures. Says whether there were any."""
    found = [(name, examples) for name, (_, examples) in summary.examples.items() if examples.futures is not None]
    if not found:
        for stale in paths:
            stale.unlink(missing_ok=True)
        return False

    from motionforecast.viz.fan import draw_fans

    draw_fans(dict(found[:MOST_FANS]), summary.labelled("Futures over the truth"), *paths)
    return True
