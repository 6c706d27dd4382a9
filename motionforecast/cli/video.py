"""The command that uses a video run: label."""

import argparse
from pathlib import Path

from motionforecast._support.errors import InputError
from motionforecast._support.files import check_free


def _box(text: str) -> list[float]:
    try:
        left, top, width, height = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected four numbers, such as 80,20,120,300, not '{text}'") from None
    return [left, top, width, height]


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    label = commands.add_parser("label", help="find a person's joints in a video")
    label.add_argument(
        "folder", type=Path, metavar="RUN", help="a video run's folder, an experiment's, or a checkpoint"
    )
    label.add_argument("video", type=Path, metavar="VIDEO", help="a file, or a folder of numbered pictures")
    label.add_argument("--out", type=Path, required=True, metavar="FILE", help="the tracks: .csv or .npz")
    label.add_argument("--overlay", type=Path, metavar="FILE", help="the video with the tracks drawn: .mp4 or .avi")
    where = label.add_mutually_exclusive_group()
    where.add_argument("--box", type=_box, metavar="X,Y,W,H", help="the person, in pixels; default: the whole frame")
    where.add_argument(
        "--boxes", type=Path, metavar="FILE", help="2D tracks whose points span the person in each frame"
    )
    label.add_argument("--fps", type=float, metavar="N", help="replaces the video's frame rate; pictures need it")
    label.add_argument("--overwrite", action="store_true", help="replace the output files if they exist")
    label.set_defaults(run=run_label)


def run_label(options: argparse.Namespace) -> None:
    from motionforecast.io import load, save
    from motionforecast.video import Labeler
    from motionforecast.video.files import check_writable
    from motionforecast.video.overlay import write_overlay

    if options.out.suffix.lower() not in (".csv", ".npz"):
        raise InputError(f"Cannot write {options.out}: the tracks' name must end in .csv or .npz.")
    if options.overlay:
        check_writable(options.overlay)
    check_free(filter(None, (options.out, options.overlay)), options.overwrite, [options.video, options.boxes])
    labeler = Labeler.from_run(options.folder)
    tracks = labeler.label(options.video, load(options.boxes, dims=2) if options.boxes else options.box, options.fps)
    save(tracks, options.out)
    method, layout = labeler.model.settings.method, labeler.model.layout
    ahead = f", {layout.horizon_ms} ms ahead" if layout.horizon_ms else ""
    print(f"{options.out}: {len(tracks)} frames{ahead}, by {method} trained on {layout.source} video")
    if options.overlay:
        write_overlay(options.video, tracks, options.overlay)
        print(f"{options.overlay}: left is blue, right is orange")
