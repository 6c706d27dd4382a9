"""The command that fills a recording's missing and doubtful points."""

import argparse
import csv
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from motionforecast._support.errors import InputError
from motionforecast._support.files import atomic_path, check_free, write_text
from motionforecast.cli import outputs
from motionforecast.cli.files import add_load_options, load_options

if TYPE_CHECKING:
    from motionforecast.core.motion import Motion
    from motionforecast.filling import Filling
    from motionforecast.filling.changes import Change

LISTED_SLIPS = 8


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    summary = "fill the missing and doubtful points of a recording, and measure how well that works on it"
    fill = commands.add_parser("fill", help=summary, description=summary)
    fill.add_argument("input", type=Path, metavar="INPUT", help="a recording, or a folder of them")
    outputs.add_output_options(fill, ".h5 in the input's own layout, .csv, .npz, .c3d, .trc or .bvh")
    fill.add_argument(
        "--min-confidence", type=float, default=0.5, metavar="C", help="lower scores count as missing (0.5)"
    )
    fill.add_argument(
        "--max-gap", type=float, default=2.0, metavar="S", help="leave gaps of more seconds empty (2); inf fills all"
    )
    fill.add_argument("--fix-slips", action="store_true", help="also mend jumps and left-right swaps, and list them")
    fill.add_argument("--fix-identities", action="store_true", help="also put back animals that exchanged tracks")
    fill.add_argument("--quick", action="store_true", help="do not also test on half-second gaps")
    fill.add_argument("--no-picture", action="store_true", help="do not draw what changed in FILE.changes.png")
    add_load_options(fill)
    fill.set_defaults(run=run_fill)


def run_fill(options: argparse.Namespace) -> None:
    from motionforecast.io.detect import writer

    root = options.input.expanduser()
    outs = outputs.targets(root, options)
    for out in outs.values():
        writer(out, outputs.format_of(options))
    if options.fix_identities and options.individual:
        raise InputError("--fix-identities compares all of a file's animals, so leave out --individual.")
    inputs, listings = outputs.inputs(outs, options), [_slips_path(out) for out in outs.values() if options.fix_slips]
    check_free([*outs.values(), *listings], options.overwrite, inputs)
    # These bear the whole name of the file that they describe, and are replaced with it.
    check_free([_changes_path(out, suffix) for out in outs.values() for suffix in ("tsv", "png")], True, inputs)
    outputs.for_each_file(root, outs, load_options(options), partial(_fill_file, options))


def _slips_path(out: Path) -> Path:
    return out.with_name(f"{out.stem}.slips.txt")


def _changes_path(out: Path, suffix: str) -> Path:
    return out.with_name(f"{out.name}.changes.{suffix}")


def _fill_file(options: argparse.Namespace, animals: dict[str, "Motion"], out: Path) -> None:
    from motionforecast.filling import Filling, fill_recording
    from motionforecast.filling.changes import in_words
    from motionforecast.io import save_all
    from motionforecast.io.detect import own_format
    from motionforecast.workflows.filling import draw_fillings, sorted_out, with_frames_to_fill

    animals = {name: with_frames_to_fill(motion, options.max_gap) for name, motion in animals.items()}
    animals, exchanges = sorted_out(animals, options.fix_identities, options.min_confidence)
    settings = (options.min_confidence, options.fix_slips, options.max_gap, not options.quick)
    done = outputs.for_each_animal(animals, lambda motion: fill_recording(motion, *settings))
    fillings = {name: done.get(name) or Filling(motion, [], []) for name, motion in animals.items()}
    fillings = {name: filling.after(exchanges[name]) for name, filling in fillings.items()}
    save_all({name: filling.motion for name, filling in fillings.items()}, out, outputs.format_of(options))

    slips = {name: list(_slips(name, filling)) for name, filling in fillings.items()}
    if options.fix_slips:
        write_text(_slips_path(out), "".join(f"{line}\n" for own in slips.values() for line in own))
    _write_changes(fillings, table := _changes_path(out, "tsv"))
    if options.no_picture:
        _changes_path(out, "png").unlink(missing_ok=True)  # It showed an earlier file.
    else:
        draw_fillings(animals, fillings, _changes_path(out, "png"))

    for name in done:
        filling = fillings[name]
        lines = in_words(exchanges[name])
        if options.fix_slips:
            where = f", all listed in {_slips_path(out)}:" if slips[name] else "."
            lines.append(f"Mended {len(slips[name])} slips{where}")
        lines += [*(f"  {line}" for line in slips[name][:LISTED_SLIPS]), *_trials(filling)]
        print(f"{out}, {name}:" if name else f"{out}:", _counts(filling.motion))
        print("".join(f"  {line}\n" for line in lines), end="")
    # A .csv file stays in our own layout unless asked, because only that has room for the frame rate and the marks.
    if out.suffix.lower() == ".csv" and not options.format and (own := own_format(animals[next(iter(done))], out)):
        print(f"{out} has motionforecast's own columns. For those of the input, pass --format {own}.")
    print(f"What changed is listed in {table}" + ("." if options.no_picture else f", and drawn in {table.stem}.png."))


def _write_changes(fillings: dict[str, "Filling"], path: Path) -> None:
    """Tabs, and not commas, because other tools take every .csv file in a folder for a recording."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerow(("individual", "joint", "change", "first_frame", "last_frame", "other_track"))
        for name, filling in fillings.items():
            for change in filling.changes:
                joint = "" if change.joint is None else filling.motion.skeleton.names[change.joint]
                table.writerow((name, joint, change.kind, *_first_and_last(change, filling.motion), change.source))


def _first_and_last(change: "Change", motion: "Motion") -> list[int]:
    """In the recording's own numbering."""
    numbers = range(len(motion)) if motion.frame_numbers is None else motion.frame_numbers
    return [int(numbers[change.start]), int(numbers[change.stop - 1])]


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
    from motionforecast.filling.changes import MOVED

    whose, names = f"{animal}: " if animal else "", filling.motion.skeleton.names
    for slip in filling.slips:
        first, last = _first_and_last(slip, filling.motion)
        yield f"{whose}{'jump' if slip.kind == MOVED else 'swap'} of {names[slip.joint or 0]}, frames {first} to {last}"


def _trials(filling: "Filling") -> Iterator[str]:
    if not filling.trials:
        return
    units = f" ({filling.motion.units})" if filling.motion.units else ""
    yield f"{'Mean error on hidden points' + units:<34}{'points':>8}{'fill':>10}{'linear':>10}{'cubic':>10}"
    for trial in filling.trials:
        errors = "".join(f"{error:>10.3g}" for error in (trial.error, trial.linear_error, trial.cubic_error))
        yield f"  {trial.gaps:<32}{trial.points:>8}{errors}"
