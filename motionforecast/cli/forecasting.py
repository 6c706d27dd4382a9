"""The commands that use a trained run: forecast and export."""

import argparse
from pathlib import Path

from motionforecast._support.errors import InputError
from motionforecast.cli.files import add_load_options, load_options

PICTURES = (".gif", ".png")


def _add_shared_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace the output file if it exists")
    parser.add_argument("--trust", action="store_true", help="import the run's network, if it is your own")


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    run_help = "a run's folder, an experiment's (its best run by validation), or a checkpoint"
    forecast = commands.add_parser("forecast", help="continue a recording")
    forecast.add_argument("folder", type=Path, metavar="RUN", help=run_help)
    forecast.add_argument("input", type=Path, metavar="INPUT")
    forecast.add_argument("--seconds", type=float, default=1.0, metavar="S")
    forecast.add_argument("--out", type=Path, required=True, metavar="FILE", help=".bvh .csv .trc .npz .gif or .png")
    forecast.add_argument("--keep-bone-lengths", action="store_true", help="as in the last pose; BVH always does")
    add_load_options(forecast)
    _add_shared_options(forecast)
    forecast.set_defaults(run=run_forecast)

    export = commands.add_parser("export", help="write a position model as ONNX")
    export.add_argument("folder", type=Path, metavar="RUN", help=run_help)
    export.add_argument("--seconds", type=float, metavar="S", help="default: the horizon that the run was scored on")
    export.add_argument("--out", type=Path, metavar="FILE", help="default: RUN/model.onnx")
    _add_shared_options(export)
    export.set_defaults(run=run_export)


def _check_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another --out, or pass --overwrite.")


def run_forecast(options: argparse.Namespace) -> None:
    from motionforecast.inference.forecaster import Forecaster
    from motionforecast.io import load, save

    _check_free(options.out, options.overwrite)
    suffix = options.out.suffix.lower()
    forecaster = Forecaster.from_run(options.folder, trust=options.trust)
    options.dims = options.dims or forecaster.layout.dims
    motion = load(options.input, **load_options(options))
    future = forecaster.forecast(
        motion, options.seconds, keep_bone_lengths=options.keep_bone_lengths or suffix == ".bvh"
    )
    if suffix in PICTURES:
        from motionforecast.viz import draw_forecast

        source = forecaster.layout.source
        title = None if source == "real" else f"trained on {source} data"
        draw_forecast(motion, future, options.out, up=forecaster.layout.up, title=title)
    else:
        save(future, options.out)
    print(f"{options.out}: {len(future)} frames at {future.fps:g} fps, by {forecaster.checkpoint}")


def run_export(options: argparse.Namespace) -> None:
    from motionforecast.inference.export import export_onnx
    from motionforecast.inference.forecaster import Forecaster

    forecaster = Forecaster.from_run(options.folder, trust=options.trust)
    out = options.out or (options.folder if options.folder.is_dir() else options.folder.parent) / "model.onnx"
    _check_free(out, options.overwrite)
    print(f"{out}: {export_onnx(forecaster.model, out, options.seconds)}")
