"""The command that fills a recording's missing and doubtful points."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from motionforecast._support.files import check_free, write_text
from motionforecast.cli import outputs
from motionforecast.cli.files import add_load_options, load_options

if TYPE_CHECKING:
    from motionforecast.core.motion import Motion
    from motionforecast.filling import Filling

LISTED_SLIPS = 8


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    summary = "fill the missing and doubtful points of a recording, and measure how well that works on it"
    fill = commands.add_parser("fill", help=summary, description=summary)
    fill.add_argument("input", type=Path, metavar="INPUT", help="a recording, or a folder of them")
    outputs.add_output_options(fill, ".csv or .npz, which mark the filled points; .bvh or .trc")
    fill.add_argument(
        "--min-confidence", type=float, default=0.5, metavar="C", help="lower scores count as missing (0.5)"
    )
    fill.add_argument("--max-gap", type=float, metavar="S", help="leave gaps of more seconds than this empty")
    fill.add_argument("--fix-slips", action="store_true", help="also mend jumps and left-right swaps, and list them")
    fill.add_argument("--quick", action="store_true", help="do not also test on half-second gaps")
    add_load_options(fill)
    fill.set_defaults(run=run_fill)


def run_fill(options: argparse.Namespace) -> None:
    from motionforecast.io.detect import writer

    root = options.input.expanduser()
    outs = outputs.targets(root, options)
    for out in outs.values():
        writer(out)
    listings = [_slips_path(out) for out in outs.values() if options.fix_slips]
    check_free([*outs.values(), *listings], options.overwrite, outputs.inputs(outs, options))
    outputs.for_each_file(root, outs, load_options(options), partial(_fill_file, options))


def _slips_path(out: Path) -> Path:
    return out.with_name(f"{out.stem}.slips.txt")


def _fill_file(options: argparse.Namespace, animals: dict[str, "Motion"], out: Path) -> None:
    from motionforecast.filling import fill_recording
    from motionforecast.io import save_all

    settings = (options.min_confidence, options.fix_slips, options.max_gap, not options.quick)
    fillings = outputs.for_each_animal(animals, lambda motion: fill_recording(motion, *settings))
    save_all(animals | {name: filling.motion for name, filling in fillings.items()}, out)
    listing = []
    for name, filling in fillings.items():
        slips = list(_slips(name, filling))
        listing += slips
        print(f"{out}{f', {name}' if name else ''}: {_counts(filling.motion)}")
        if options.fix_slips:
            print(f"  Mended {len(slips)} slips" + f", all listed in {_slips_path(out)}:" * bool(slips))
        print(
            *(f"    {line}\n" for line in slips[:LISTED_SLIPS]),
            *(f"  {line}\n" for line in _trials(filling)),
            sep="",
            end="",
        )
    if options.fix_slips:
        write_text(_slips_path(out), "".join(f"{line}\n" for line in listing))


def _counts(motion: "Motion") -> str:
    import numpy as np

    assert motion.filled is not None and motion.radius is not None
    text = f"filled {motion.filled.sum():,} of {motion.filled.size:,} points ({motion.filled.mean():.1%})"
    if motion.filled.any():
        text += f", with a median radius of {np.median(motion.radius[motion.filled]):.3g} {motion.units or ''}".rstrip()
    if left := np.isnan(motion.positions).any(-1).sum():
        text += f"; {left:,} stay missing"
    return f"{text}."


def _slips(animal: str, filling: "Filling") -> Iterator[str]:
    motion = filling.motion
    for slip in filling.slips:
        first, last = (
            each if motion.frame_numbers is None else motion.frame_numbers[each] for each in (slip.start, slip.stop - 1)
        )
        whose = f"{animal}: " if animal else ""
        yield f"{whose}{slip.kind} of {motion.skeleton.names[slip.joint]}, frames {first} to {last}"


def _trials(filling: "Filling") -> Iterator[str]:
    if not filling.trials:
        return
    units = f" ({filling.motion.units})" if filling.motion.units else ""
    yield f"{'Mean error on hidden points' + units:<34}{'points':>8}{'fill':>10}{'linear':>10}{'cubic':>10}"
    for trial in filling.trials:
        errors = "".join(f"{error:>10.3g}" for error in (trial.error, trial.linear_error, trial.cubic_error))
        yield f"  {trial.gaps:<32}{trial.points:>8}{errors}"
