"""The commands that run and describe experiments: experiment, train, search, sweep, report and benchmark."""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from motionforecast._support.errors import InputError
from motionforecast.cli.closing import add_margin_option, at_least_zero, close, finish, keep_margin
from motionforecast.cli.files import add_load_options, load_options
from motionforecast.cli.launching import add_launcher_options, launcher, positive

if TYPE_CHECKING:
    from motionforecast.experiment.planning import Request


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _seeds(text: str) -> list[int]:
    if not all(seed.isdigit() and int(seed) < 2**32 for seed in _names(text)):
        raise argparse.ArgumentTypeError(f"must be whole numbers such as 0,1,2, not '{text}'")
    return [int(seed) for seed in _names(text)]


def _folder(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("is empty; name a folder")
    return Path(text).expanduser()


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--budget", default="quick", help="smoke, quick (the default), cpu or paper")
    parser.add_argument("--seeds", type=_seeds, default=[], metavar="0,1", help="instead of the file's seeds")
    parser.add_argument("--devices", type=positive, metavar="N", help="GPUs or CPU processes for each run (DDP)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="such as trainer.max_steps=500")


def _add_experiment_options(parser: argparse.ArgumentParser) -> None:
    _add_run_options(parser)
    parser.add_argument("--parallel", type=positive, metavar="N", help="runs at a time; by default, as many as fit")
    parser.add_argument(
        "--overwrite", action="store_true", help="train again those of these runs whose settings, data or code differ"
    )
    add_launcher_options(parser)


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    train = commands.add_parser("train", help="train a forecaster on your own recordings")
    train.add_argument("data", type=_folder, metavar="FILE|DIR", help="a recording, or a folder of them")
    train.add_argument("--out", type=_folder, required=True, metavar="DIR", help="for the runs and their report")
    train.add_argument(
        "--model",
        type=_names,
        default=["reflex"],
        metavar="NAME",
        help="a network, or your own module.Class; default: reflex. pretrained fine-tunes ours",
    )
    add_load_options(train, without=("up",))
    train.add_argument("--up", choices="xyz", help="the vertical axis; by default, told from the data")
    train.add_argument("--animal", metavar="REGEX", help="finds the animal in a file's path, to split by animal")
    _add_experiment_options(train)
    add_margin_option(train)
    train.set_defaults(run=run_train, settle=None)

    experiment = commands.add_parser("experiment", help="run an experiment's variants and seeds")
    experiment.add_argument("name", nargs="?", metavar="NAME|FILE.yaml", help="without one, lists the experiments")
    experiment.add_argument("--data", type=_folder, metavar="DIR", help="without it, synthetic data stands in")
    experiment.add_argument("--out", type=_folder, metavar="DIR", help="default: runs/NAME-BUDGET")
    experiment.add_argument("--variants", type=_names, default=[], metavar="a,b", help="only these, and zero_velocity")
    _add_experiment_options(experiment)
    add_margin_option(experiment)
    experiment.add_argument(
        "--settle", type=at_least_zero, metavar="MINUTES", help="then spend this long on seeds for open comparisons"
    )
    experiment.set_defaults(run=run_experiment)

    search = commands.add_parser(
        "search", help="tune an experiment's reference variant on validation data, with Optuna"
    )
    search.add_argument("name", metavar="NAME|FILE.yaml", help="an experiment with a `search` section")
    search.add_argument("--trials", type=positive, default=20, metavar="N", help="in all, with stored ones (20)")
    search.add_argument("--batch", type=positive, metavar="N", help="trials chosen at a time; default: as many as run")
    search.add_argument("--data", type=_folder, metavar="DIR", help="without it, synthetic data stands in")
    search.add_argument("--out", type=_folder, metavar="DIR", help="default: runs/NAME-BUDGET-search")
    _add_experiment_options(search)
    search.set_defaults(run=run_search)

    report = commands.add_parser("report", help="write an experiment's HTML report and its Markdown and LaTeX tables")
    report.add_argument("folder", type=_folder, metavar="DIR", help="an experiment's folder")
    report.add_argument("--reference", metavar="NAME", help="the variant to compare with; default: the experiment's")
    add_margin_option(report)
    report.set_defaults(run=run_report)

    sweep = commands.add_parser("sweep", help="write a W&B sweep from an experiment")
    sweep.add_argument("name", metavar="NAME|FILE.yaml", help="the experiment")
    sweep.add_argument("--data", type=_folder, metavar="DIR", help="without it, synthetic data stands in")
    sweep.add_argument("--out", type=Path, metavar="FILE", help="default: NAME-sweep.yaml")
    sweep.add_argument("--search", action="store_true", help="sweep the file's search space, not its variants")
    sweep.add_argument("--create", action="store_true", help="also create the sweep and its dashboard on W&B")
    sweep.add_argument("--overwrite", action="store_true", help="replace a sweep file that differs")
    _add_run_options(sweep)
    sweep.add_argument("--trial", nargs="*", metavar="KEY=VALUE", help="train one point; what a W&B agent calls")
    sweep.set_defaults(run=run_sweep)

    benchmark = commands.add_parser("benchmark", help="measure each model's speed and memory on this machine")
    benchmark.add_argument("--models", type=_names, default=[], metavar="a,b", help="only these models")
    benchmark.add_argument(
        "--parts",
        type=_names,
        default=["models"],
        metavar="a,b",
        help="models, pipeline, scaling, files, runs, live, filling, sampling or all",
    )
    benchmark.add_argument("--data", type=_folder, metavar="DIR", help="Human3.6M, for the part `pipeline`")
    benchmark.add_argument(
        "--experiment",
        type=_folder,
        metavar="DIR",
        help="only tell where this finished experiment's processor time went",
    )
    benchmark.set_defaults(run=run_benchmark)


def _request(name: str, options: argparse.Namespace, settings: dict[str, Any], **particulars: Any) -> "Request":
    from motionforecast.experiment.experiment_file import load_experiment_file, parse_settings, training_file

    is_train = options.run is run_train
    experiment_file = training_file(particulars["variants"], options.out) if is_train else load_experiment_file(name)
    settings = (
        settings | parse_settings(options.set) | ({"trainer.devices": options.devices} if options.devices else {})
    )
    for variant in particulars.get("variants") or experiment_file.variants:
        experiment_file.config(
            variant, options.budget, settings
        )  # A mistyped name should not wait for Lightning's import.

    from motionforecast.experiment.planning import Request

    return Request(
        experiment_file, options.budget, data=options.data, seeds=options.seeds, settings=settings, **particulars
    )


def _run(name: str, options: argparse.Namespace, variants: list[str], settings: dict[str, Any]) -> int:
    request = _request(name, options, settings, variants=variants, out=options.out, overwrite=options.overwrite)

    from motionforecast.experiment import cluster

    if options.settle and cluster.launched_environment():
        raise InputError("--settle starts further runs as results come in, so it cannot run under torchrun or srun.")
    closing = partial(finish, margin=options.margin, by_horizon=options.run is run_train)
    with launcher(options, closing) as launch:
        status = launch(request, options.parallel, None)
        if options.settle and not status:
            from motionforecast.workflows.settling import settle

            keep_margin(request.experiment, options.margin)
            status = settle(request, options.settle, options.parallel, launch)
    if cluster.is_rank_zero():
        closing(request.experiment)
    return status


def run_experiment(options: argparse.Namespace) -> int:
    if options.name:
        return _run(options.name, options, options.variants, {})

    from motionforecast.experiment.experiment_file import bundled_names, load_experiment_file

    for name in bundled_names():
        print(f"{name:26}{load_experiment_file(name).description.strip().splitlines()[0]}")
    return 0


def run_train(options: argparse.Namespace) -> int:
    from motionforecast.experiment.experiment_file import training_variants

    given = load_options(options) | {"up": options.up, "animal": options.animal}
    if given.get("skeleton"):
        given["skeleton"] = str(Path(given["skeleton"]).expanduser().resolve())
    settings = {f"data.{key}": value for key, value in given.items() if value is not None}
    return _run("recordings", options, training_variants(options.model), settings)


def run_search(options: argparse.Namespace) -> int:
    request = _request(options.name, options, {}, out=options.out, overwrite=options.overwrite)

    from motionforecast.cli.search import show_best
    from motionforecast.experiment import cluster
    from motionforecast.experiment.search import CLUSTER_BATCH, Search

    if cluster.launched_environment():
        raise InputError("search starts further runs as results come in, so it cannot run under torchrun or srun.")
    batch = options.batch or (CLUSTER_BATCH if options.launcher == "slurm" else None)
    with launcher(options) as launch:
        status = (search := Search(request)).run(options.trials, options.parallel, batch, launch)
    show_best(search)
    return status


def run_report(options: argparse.Namespace) -> None:
    from motionforecast.store.runs import Experiment

    experiment = Experiment(options.folder)
    if not (experiment.info and experiment.finished_runs()):
        raise InputError(f"{experiment.folder} has no finished run to report on.")
    close(experiment, options.reference, options.margin)


def run_sweep(options: argparse.Namespace) -> int:
    request = _request(options.name, options, {})

    from motionforecast.experiment import cluster, sweep

    if options.trial is not None:
        trial = sweep.trial_request(request, options.trial)
        status = sweep.run_trial(trial)
        if cluster.is_rank_zero() and trial.experiment.finished_runs():
            close(trial.experiment, by_horizon=True)
        return status
    print(sweep.write_sweep(request, options.name, options.out, options.search, options.create, options.overwrite))
    return 0


def run_benchmark(options: argparse.Namespace) -> None:
    from motionforecast.benchmark import run

    if options.experiment:
        from motionforecast.experiment.cpu_time import describe_share
        from motionforecast.store.runs import Experiment

        print(describe_share(Experiment(options.experiment)))
        return
    run(options.parts, options.models, options.data)
