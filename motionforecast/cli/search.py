"""How `search` ends: the best trials, and the best settings as a variant to paste."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from motionforecast.experiment.search import Search

SHOWN_TRIALS = 10


def show_best(search: "Search") -> None:
    import yaml
    from rich.console import Console
    from rich.markup import escape
    from rich.table import Table

    folder, ranking = search.experiment.folder, search.ranking()
    if not ranking:
        print(f"No trial has finished. {folder / 'trials.csv'} lists their settings.")
        return
    table = Table("Trial", "Validation error", box=None)
    for key in search.axes:
        table.add_column(escape(key.removeprefix("model.").removeprefix("network.")), overflow="fold")
    for place, (error, trial) in enumerate(ranking):
        if place < SHOWN_TRIALS or not trial.settings:
            name, values = (
                trial.name if trial.settings else f"{trial.name} ({search.reference})",
                search.values_of(trial),
            )
            table.add_row(escape(name), f"{error:.4g}", *(escape(str(values[key])) for key in search.axes))
    Console().print(table)
    print(f"Trials:  {folder / 'trials.csv'}\nResults: {folder / 'results.csv'}")
    best = ranking[0][1]
    if not best.settings:
        print(f"No trial had a lower validation error than {search.reference} as it is.")
    variant = yaml.safe_dump(search.variant_of(best), default_flow_style=True, sort_keys=False, width=10**6).strip()
    print(f"The best on validation data is {best.name}. To keep it, paste this under `variants:`\n\n  tuned: {variant}")
