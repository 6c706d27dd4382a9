"""W&B sweeps. The agent starts `motionforecast sweep NAME --trial KEY=VALUE ...`, which is an experiment of one run."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import yaml

from motionforecast._support.errors import InputError, missing_extra
from motionforecast._support.files import check_free, write_text
from motionforecast.experiment.config import instantiate
from motionforecast.experiment.experiment_file import Config, flatten, is_file_name, parse_settings
from motionforecast.experiment.planning import Request, check
from motionforecast.experiment.runner import run_experiment
from motionforecast.experiment.space import axes_of, reference_of
from motionforecast.experiment.tracking import DEFAULT_PROJECT, wandb_mode

OBJECTIVE = "val/best_error"


def sweep_config(request: Request, experiment: str, search: bool) -> Config:
    """A grid over variants and seeds; or, with `search`, a Bayesian search around the reference variant."""
    experiment_file = request.file
    if not search:
        parameters = {
            "variant": {"values": list(experiment_file.variants)},
            "seed": {"values": request.seeds or experiment_file.seeds},
        }
    else:
        parameters = {key: experiment_file.search[key] for key in axes_of(request)}
    arguments = [str(Path(experiment).resolve()) if is_file_name(experiment) else experiment]
    arguments += ["--budget", request.budget]
    if request.data:
        arguments += ["--data", str(request.data.resolve())]
    if search and request.seeds:
        arguments += ["--seeds", str(request.seeds[0])]
    for key, value in request.settings.items():
        arguments += ["--set", f"{key}={yaml.safe_dump([value], default_flow_style=True, width=10**6).strip()[1:-1]}"]
    return {
        "name": experiment_file.name,
        "description": experiment_file.description.strip(),
        "program": "motionforecast",
        "method": "bayes" if search else "grid",
        "metric": {"name": OBJECTIVE, "goal": "minimize"},
        "parameters": parameters,
        "command": ["${env}", sys.executable, "-m", "${program}", "sweep", *arguments, "--trial", "${args_no_hyphens}"],
    }


def write_sweep(
    request: Request, experiment: str, out: Path | None, search: bool, create: bool, overwrite: bool
) -> str:
    """Write the sweep's file, perhaps create it at W&B, and say what to do next."""
    check(request)
    config = sweep_config(request, experiment, search)
    path, text = out or Path(f"{request.file.name}-sweep.yaml"), yaml.safe_dump(config, sort_keys=False)
    is_same = path.is_file() and path.read_bytes() == text.encode()
    check_free([path], overwrite or is_same, [experiment if is_file_name(experiment) else None])
    write_text(path, text)
    project = os.environ.get("WANDB_PROJECT", DEFAULT_PROJECT)
    if create:
        return _create(request, config, project)
    return f"Wrote {path}. Next: wandb sweep --project {project} {path}, then the `wandb agent` line that it prints."


def trial_request(request: Request, assignments: list[str]) -> Request:
    """The point that an agent chose. Its values go into the run's config.yaml, which every rank reads."""
    values = parse_settings(assignments)
    variant = dict(each.split("=", 1) for each in assignments).get("variant", reference_of(request))
    seed = values.get("seed", (request.seeds or request.file.seeds)[0])
    settings = {key: value for key, value in values.items() if key not in ("variant", "seed")}
    out = Path("runs", f"{request.file.name}-sweep", os.environ.get("WANDB_RUN_ID") or uuid4().hex[:8])
    settings = request.settings | settings
    return replace(request, out=out, variants=[variant], seeds=[seed], settings=settings, with_baseline=False)


def run_trial(trial: Request) -> int:
    """Train a trial's one run, after any that it starts from."""
    if earlier := trial.file.lineage(trial.variants[0])[:-1]:
        mode, os.environ["WANDB_MODE"] = wandb_mode(), "disabled"  # The agent has made one W&B run: the trial's.
        run_experiment(replace(trial, variants=earlier))
        os.environ["WANDB_MODE"] = mode
    return run_experiment(trial)


def dashboard(request: Request, config: Config, entity: str, project: str) -> Any:
    """A workspace of errors by horizon for each variant, ablation bars, and parallel coordinates."""
    try:
        import wandb_workspaces.reports.v2 as reports
        import wandb_workspaces.workspaces as workspaces
    except ImportError:
        raise missing_extra("wandb-workspaces", "dashboard") from None

    reference = request.config(reference_of(request), 0)
    datamodule = instantiate(reference)[1]
    protocols = datamodule.protocols("test")
    errors = [(protocol, metric) for protocol in protocols for metric in protocol.metrics if metric != "coverage"]
    axes = [key for key in config["parameters"] if key not in ("variant", "seed")]
    if not axes:
        base = flatten(reference)
        others = (flatten(request.config(variant, 0)) for variant in request.file.variants)
        same_network = [each for each in others if each.get("model.network.name") == base.get("model.network.name")]
        axes = list(dict.fromkeys(key for each in same_network for key in each if each[key] != base.get(key)))
    variant = reports.Config("variant")
    curves = [
        reports.LinePlot(
            title=f"{metric}, {each.name}", x="horizon_ms", y=[f"by_horizon/{each.name}/{metric}"], groupby=variant
        )
        for each, metric in errors
    ]
    last = [f"test/{each.name}/{metric}/{each.horizons_ms[-1]}ms" for each, metric in errors]
    bars = [reports.BarPlot(title=name, metrics=[name], groupby=variant) for name in (OBJECTIVE, *last)]
    columns: list[Any] = [*(reports.Config(axis) for axis in axes), reports.SummaryMetric(OBJECTIVE)]
    lines = reports.ParallelCoordinatesPlot(columns=[reports.ParallelCoordinatesPlotColumn(each) for each in columns])
    sections: dict[str, Any] = {"Error by horizon": curves, "Ablation": bars, "Settings": [lines]}
    # One project holds every budget and data set, and a curve must not average them.
    fingerprints = sorted({each.data.fingerprint for each in check(request)})
    filters = [
        workspaces.Config("experiment") == request.file.name,
        workspaces.Config("budget") == request.budget,
        workspaces.Config("data_fingerprint").isin(fingerprints),
    ]
    return workspaces.Workspace(
        entity=entity,
        project=project,
        name=f"{request.file.name}, {request.budget}, {datamodule.source} data",
        sections=[workspaces.Section(name=name, panels=panels, is_open=True) for name, panels in sections.items()],
        runset_settings=workspaces.RunsetSettings(filters=filters),
    )


def _create(request: Request, config: Config, project: str) -> str:
    if wandb_mode() != "online":
        raise InputError("--create needs a W&B account: run `wandb login`. The sweep file was written.")
    import wandb

    try:
        entity = os.environ.get("WANDB_ENTITY") or wandb.Api().default_entity or ""
        workspace = dashboard(request, config, entity, project)
        dashboard_url, sweep = workspace.save().url, wandb.sweep(config, entity=entity, project=project)
        return f"Start agents with: wandb agent {entity}/{project}/{sweep}\nDashboard: {dashboard_url}"
    except wandb.Error as error:
        raise InputError(f"W&B refused: {error}") from error
