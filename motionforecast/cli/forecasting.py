"""The commands that use a forecaster, trained or pretrained: forecast, evaluate and export."""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from motionforecast._support.errors import InputError
from motionforecast._support.files import check_free, write_text
from motionforecast.cli import filling, outputs
from motionforecast.cli.files import add_load_options, load_options

if TYPE_CHECKING:
    from motionforecast.core.motion import Motion
    from motionforecast.inference.forecaster import Forecaster

PICTURES = (".gif", ".png")
RIGS = (".bvh", ".glb")
CURVES = (".csv", ".npz", ".png")
PROBABILITIES = ".probabilities.tsv"
RUN_HELP = (
    "a run's folder, an experiment's (its best run by validation), or a checkpoint; by default, the pretrained model"
)


def _add_run_and_input(parser: argparse.ArgumentParser) -> None:
    # With nargs="?", argparse would not let an option stand between RUN and INPUT. So a lone path arrives as RUN.
    parser.usage = "%(prog)s [RUN] INPUT --out OUT [options]"
    parser.add_argument("folder", type=Path, metavar="RUN", help=RUN_HELP).required = False
    parser.add_argument("input", type=Path, metavar="INPUT", help="a recording, or a folder of them").required = False
    _add_trust(parser)
    parser.add_argument("--device", default="cpu", metavar="NAME", help="cpu (default), cuda, cuda:1, mps or auto")
    add_load_options(parser)


def _add_trust(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trust", action="store_true", help="import the run's network, if it is your own")


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    forecast = commands.add_parser("forecast", help="continue a recording, or forecast all through it")
    _add_run_and_input(forecast)
    outputs.add_output_options(forecast, ".bvh .c3d .csv .glb .h5 .npz .trc, or a picture: .gif .png")
    forecast.add_argument("--seconds", type=float, default=1.0, metavar="S", help="how far to forecast (1)")
    forecast.add_argument("--at", type=float, metavar="T", help="from this second; if negative, counted from the end")
    forecast.add_argument("--every", type=float, metavar="S", help="forecast every S seconds; draws the error curve")
    forecast.add_argument("--join", action="store_true", help="write the recording and its continuation as one")
    forecast.add_argument(
        "--samples", type=int, metavar="N", help="N distinct lifelike futures in place of one forecast"
    )
    forecast.add_argument("--futures", type=int, metavar="N", help="N futures with probabilities, the likeliest first")
    forecast.add_argument("--seed", type=int, metavar="S", help="which samples to draw (0)")
    forecast.add_argument("--keep-bone-lengths", action="store_true", help="as in the last pose; BVH always does")
    forecast.set_defaults(run=run_forecast)

    evaluate = commands.add_parser(
        "evaluate", help="score a forecaster on all of some recordings, beside zero velocity"
    )
    _add_run_and_input(evaluate)
    evaluate.add_argument("--out", type=Path, required=True, metavar="DIR", help="for results.csv and the report")
    evaluate.add_argument("--seconds", type=float, metavar="S", help="default: the horizon that it was trained for")
    evaluate.add_argument("--overwrite", action="store_true", help="replace an earlier evaluation")
    evaluate.add_argument(
        "--breakdown", action="store_true", help="also show the best damped velocity, and the coverage at each speed"
    )
    evaluate.set_defaults(run=run_evaluate)

    filling.add_commands(commands)

    export = commands.add_parser("export", help="write a position model as ONNX")
    export.add_argument("folder", type=Path, nargs="?", metavar="RUN", help=RUN_HELP)
    export.add_argument("--seconds", type=float, metavar="S", help="default: the horizon that the run was scored on")
    export.add_argument("--futures", type=int, metavar="N", help="of a run with several futures; default: all")
    export.add_argument("--out", type=Path, metavar="FILE", help="default: model.onnx, in RUN if one is given")
    export.add_argument("--overwrite", action="store_true", help="replace the output file if it exists")
    _add_trust(export)
    export.set_defaults(run=run_export)


def _run_and_input(options: argparse.Namespace) -> tuple[Path | None, Path]:
    if options.input is not None:
        return options.folder, options.input.expanduser()
    if (given := options.folder) is None:
        raise InputError("Name the recording, or the folder of recordings.")
    if given.suffix == ".ckpt" or any((given / name).is_file() for name in ("run.json", "experiment.json")):
        raise InputError(f"{given} is a run. Name the recording after it.")
    return None, given.expanduser()


def _open(run: Path | None, options: argparse.Namespace) -> tuple["Forecaster", dict[str, Any]]:
    """The forecaster, and the options with which to load recordings for it."""
    from motionforecast.workflows.rolling import open_forecaster

    forecaster = open_forecaster(run, options.trust, options.device)
    return forecaster, ({"dims": forecaster.layout.dims} if forecaster.layout else {}) | load_options(options)


def _check_forecast_options(options: argparse.Namespace, outs: dict[Path, Path]) -> None:
    from motionforecast.io.detect import writer

    if options.seed is not None and options.samples is None:
        raise InputError("--seed chooses among samples, and a forecast has no chance in it. Pass --samples too.")
    if options.futures is not None and (options.futures < 1 or options.samples is not None):
        raise InputError("--futures must be at least 1, and does not go with --samples.")
    if options.every is not None:
        given = {"at": options.at is not None, "samples": options.samples is not None, "join": options.join}
        given |= {"futures": options.futures is not None}
        given |= {"keep-bone-lengths": options.keep_bone_lengths, "format": bool(outputs.format_of(options))}
        if others := [f"--{name}" for name, is_given in given.items() if is_given]:
            raise InputError(f"--every forecasts at many times, so it does not go with {' or '.join(others)}.")
    written = []
    for out in outs.values():
        suffix = out.suffix.lower()
        if options.every is not None and suffix not in CURVES:
            raise InputError(f"With --every, the output must end in one of {', '.join(CURVES)}, and {out} does not.")
        if suffix not in PICTURES:
            writer(out)
        elif options.join:
            raise InputError("--join writes a recording. A picture already shows the last second before the forecast.")
        curve = [out.with_suffix(".png")] if options.every is not None else []
        written += _sample_paths(out, options) + curve
        written += [out.with_suffix(PROBABILITIES)] if options.futures and suffix not in PICTURES else []
    check_free(written, options.overwrite, outputs.inputs(outs, options))


def _sample_paths(out: Path, options: argparse.Namespace) -> list[Path]:
    if (count := options.samples or options.futures or 1) <= 1 or out.suffix.lower() in PICTURES:
        return [out]
    return [outputs.tagged(out, number) for number in range(1, count + 1)]


def run_forecast(options: argparse.Namespace) -> None:
    run, root = _run_and_input(options)
    outs = outputs.targets(root, options, None if options.every is None else ".csv")
    _check_forecast_options(options, outs)
    forecaster, loading = _open(run, options)

    from motionforecast.cli.rolling import write_rolling_forecasts

    work = _forecast_file if options.every is None else write_rolling_forecasts
    outputs.for_each_file(root, outs, loading, partial(work, forecaster, options))


def _until(motion: "Motion", seconds: float) -> "Motion":
    """The motion up to the frame nearest to this time."""
    from motionforecast.io.parsing.writing import times

    assert motion.fps is not None
    clock = times(motion, motion.fps)
    if not (math.isfinite(seconds) and abs(seconds) <= clock[-1] + 1.001 / motion.fps):
        raise InputError(f"--at {seconds:g} lies outside the recording, whose last frame is at {clock[-1]:.2f} s.")
    return motion[: int(abs(clock - (seconds if seconds >= 0 else clock[-1] + seconds)).argmin()) + 1]


def _forecast_file(
    forecaster: "Forecaster", options: argparse.Namespace, animals: dict[str, "Motion"], out: Path
) -> None:
    from motionforecast.io import save_all

    def continued(motion: "Motion") -> tuple["Motion", list["Motion"]]:
        past = forecaster.opened(motion)
        past = past if options.at is None else _until(past, options.at)
        on_bones = options.keep_bone_lengths or out.suffix.lower() in RIGS
        if options.samples is not None:
            return past, forecaster.sample(past, options.seconds, options.samples, options.seed or 0)
        if options.futures is not None:
            return past, forecaster.futures(past, options.seconds, options.futures, on_bones)
        return past, [forecaster.forecast(past, options.seconds, on_bones)]

    def announce(path: Path, name: str, future: "Motion") -> None:
        maker = f"by {forecaster.checkpoint if forecaster.layout else 'the pretrained model'}"
        origin = f"; {future.origin}" if hasattr(future, "origin") else f", {maker}"
        frames = f"the recording and {len(future)} new frames" if options.join else f"{len(future)} frames"
        chance = "" if future.probability is None else f", probability {future.probability:.1%}"
        print(f"{path}{f', {name}' if name else ''}: {frames} at {future.fps:g} fps{chance}{origin}")

    answers = outputs.for_each_animal(animals, continued)
    if out.suffix.lower() in PICTURES:
        check_free((outputs.tagged(out, name) for name in answers), options.overwrite)
        for name, (past, futures) in answers.items():
            _draw(forecaster, past, futures, outputs.tagged(out, name), bool(options.samples or options.futures))
            for future in futures:
                announce(outputs.tagged(out, name), name, future)
        return
    rows = ["file\tindividual\tprobability\n"]
    for number, path in enumerate(_sample_paths(out, options)):
        chosen = {name: futures[number] for name, (_, futures) in answers.items()}
        save_all(
            {name: answers[name][0].followed_by(each) if options.join else each for name, each in chosen.items()},
            path,
            outputs.format_of(options),
        )
        for name, future in chosen.items():
            announce(path, name, future)
            rows.append(f"{path.name}\t{name}\t{future.probability or 0:.6f}\n")
    if options.futures:  # Only an NPZ file has a place for its probability.
        write_text(out.with_suffix(PROBABILITIES), "".join(rows))


def _draw(forecaster: "Forecaster", past: "Motion", futures: list["Motion"], path: Path, are_several: bool) -> None:
    from motionforecast.viz import draw_forecast, draw_samples

    layout = forecaster.layout
    title = f"trained on {layout.source} data" if layout and layout.source not in ("real", "user") else None
    up = layout.up if layout and not past.up else None  # The recording's own axis comes first.
    if are_several:
        draw_samples(past, futures, path, up=up, title=title)
    else:
        draw_forecast(past, futures[0], path, up=up, title=title)


def run_evaluate(options: argparse.Namespace) -> None:
    from rich.console import Console

    from motionforecast.report import print_tables
    from motionforecast.store.runs import Experiment
    from motionforecast.workflows.breakdown import breakdown
    from motionforecast.workflows.evaluation import evaluate
    from motionforecast.workflows.recordings import named_motions

    (run, root), out = _run_and_input(options), options.out.expanduser()
    forecaster, loading = _open(run, options)
    evaluate(root, forecaster, out=out, seconds=options.seconds, overwrite=options.overwrite, **loading)
    print_tables(Experiment(out), Console())
    if options.breakdown:
        print(*breakdown(forecaster, (motion for _, motion in named_motions(root, **loading))), sep="\n")
    print(f"Results: {out / 'results.csv'}, and for each recording {out / 'recordings.csv'}")
    print(f"Report:  {out / 'report.html'}")


def run_export(options: argparse.Namespace) -> None:
    from motionforecast.inference.export import export_onnx
    from motionforecast.workflows.rolling import open_forecaster

    forecaster, run = open_forecaster(options.folder, options.trust), options.folder or Path()
    out = options.out or (run if run.is_dir() else run.parent) / "model.onnx"
    check_free([out], options.overwrite, [forecaster.checkpoint])
    print(f"{out}: {export_onnx(forecaster.model, out, options.seconds, options.futures)}")
