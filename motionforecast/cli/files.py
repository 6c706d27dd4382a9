"""The commands that look at and convert recordings. NumPy is imported only when one runs, to keep --help quick."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from motionforecast._support.errors import InputError

if TYPE_CHECKING:
    from motionforecast.core.motion import Motion

_LOAD_OPTIONS: dict[str, dict[str, Any]] = {
    "fps": {"type": float, "metavar": "N", "help": "frames a second of the recording; replaces the file's own rate"},
    "dims": {"type": int, "choices": (2, 3), "help": "whether a table of bare numbers is 2D or 3D"},
    "individual": {"metavar": "NAME", "help": "which animal or person, when a file holds several"},
    "skeleton": {"type": Path, "metavar": "FILE", "help": "joint names and bones as YAML (default: inferred)"},
    "units": {"metavar": "UNIT", "help": "the unit of length, such as mm; a label that rescales nothing"},
}


def add_commands(commands: argparse._SubParsersAction) -> None:
    summary = "show a recording's joints, tree, frames, frame rate, units and gaps"
    inspect = commands.add_parser("inspect", help=summary, description=summary)
    inspect.add_argument("file", type=Path, metavar="FILE", help="a recording in any format that can be read")
    add_load_options(inspect)
    inspect.set_defaults(run=_inspect)

    summary = "write a recording as BVH, CSV, TRC or NPZ"
    convert = commands.add_parser("convert", help=summary, description=summary)
    convert.add_argument("source", type=Path, metavar="IN", help="a recording in any format that can be read")
    convert.add_argument("target", type=Path, metavar="OUT", help="a name that ends in .bvh, .csv, .trc or .npz")
    convert.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    add_load_options(convert)
    convert.set_defaults(run=_convert)


def add_load_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what a file may not say")
    for name, settings in _LOAD_OPTIONS.items():
        group.add_argument(f"--{name}", **settings)


def load_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keywords for `load`."""
    return {name: value for name in _LOAD_OPTIONS if (value := getattr(args, name)) is not None}


def _inspect(args: argparse.Namespace) -> None:
    from motionforecast.io import load

    print(_describe(load(args.file, **load_options(args))))


def _convert(args: argparse.Namespace) -> None:
    from motionforecast.io import load, save

    if args.target.exists() and not args.overwrite:
        raise InputError(f"{args.target} exists: pass --overwrite to replace it.")
    motion = load(args.source, **load_options(args))
    save(motion, args.target)
    print(f"Wrote {args.target}: {len(motion)} frames of {len(motion.skeleton)} joints.")


def _describe(motion: "Motion") -> str:
    import numpy as np

    missing = np.isnan(motion.positions).any(-1)
    edges = np.diff(missing.T.astype(np.int8), prepend=0, append=0).ravel()
    gaps = np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)
    kind = "tracked points" if motion.rotations is None else "a rig"
    facts = {
        "joints": f"{len(motion.skeleton)} in {motion.dims}D, {kind}",
        "frames": f"{len(motion)}" + (f" ({len(motion) / motion.fps:.2f} s)" if motion.fps else ""),
        "fps": f"{motion.fps:g}" if motion.fps else "unknown, pass --fps",
        "units": motion.units or "unknown",
        "gaps": f"{len(gaps)}, the longest {gaps.max()} frames; {missing.mean():.2%} of points"
        if len(gaps)
        else "none",
    }
    if len(motion.cuts):
        facts["jumps"] = f"{len(motion.cuts)} in the frame numbers"
    if motion.confidence is not None and len(scores := motion.confidence[np.isfinite(motion.confidence)]):
        facts["confidence"] = f"median {np.median(scores):.2f}, lowest tenth below {np.quantile(scores, 0.1):.2f}"
    notes = [f"  ({share:.1%} missing)" if share else "" for share in missing.mean(0)]
    return "\n".join([*(f"{name:<11}{fact}" for name, fact in facts.items()), "tree", *_tree(motion, notes)])


def _tree(motion: "Motion", notes: list[str]) -> list[str]:
    """A line for each joint, indented under its parent. Plain ASCII, so that any terminal can show it."""
    skeleton = motion.skeleton
    lines, waiting = [], [(skeleton.root, "  ", "  ")]
    while waiting:
        joint, lead, indent = waiting.pop()
        name = "".join(letter if letter.isprintable() else "?" for letter in skeleton.names[joint])
        lines.append(lead + name + notes[joint])
        children = [child for parent, child in skeleton.bones if parent == joint]
        for child in reversed(children):
            is_last = child == children[-1]
            waiting.append((child, indent + ("`-" if is_last else "|-"), indent + ("  " if is_last else "| ")))
    return lines
