"""The commands that look at and convert recordings. NumPy is imported only when one runs, to keep --help quick."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from motionforecast._support.files import check_free

if TYPE_CHECKING:
    from motionforecast.core.motion import Motion

_LOAD_OPTIONS: dict[str, dict[str, Any]] = {
    "fps": {"type": float, "metavar": "N", "help": "frames a second of the recording; replaces the file's own rate"},
    "dims": {"type": int, "choices": (2, 3), "help": "whether a table of bare numbers is 2D or 3D"},
    "individual": {"metavar": "NAME", "help": "which animal, person or trial, when a file holds several"},
    "skeleton": {
        "type": Path,
        "metavar": "FILE",
        "help": "joint names and bones: a YAML file, coco, body_25, openpose_18, mediapipe, or a SMPL model for AMASS",
    },
    "units": {"metavar": "UNIT", "help": "the unit of length, such as mm; a label that rescales nothing"},
    "up": {
        "choices": ("x", "y", "z", "-x", "-y", "-z"),
        "metavar": "AXIS",
        "help": "the axis that points up: x, y, z, or as --up=-y (default: the format's convention, or else a guess)",
    },
    "lost": {"metavar": "KINDS", "help": "zeros, frozen or zeros,frozen: read such points as missing"},
}


def add_commands(commands: argparse._SubParsersAction) -> None:
    summary = "show a recording's joints, tree, frames, frame rate, units and gaps"
    inspect = commands.add_parser("inspect", help=summary, description=summary)
    inspect.add_argument("file", type=Path, metavar="FILE", help="a recording in any format that can be read")
    add_load_options(inspect)
    inspect.set_defaults(run=_inspect)

    summary = "write a recording as BVH, C3D, CSV, glTF, NPZ or TRC, or as DeepLabCut's or SLEAP's file"
    convert = commands.add_parser("convert", help=summary, description=summary)
    convert.add_argument("source", type=Path, metavar="IN", help="a recording in any format that can be read")
    convert.add_argument("target", type=Path, metavar="OUT", help="ends in .bvh, .c3d, .csv, .glb, .h5, .npz or .trc")
    convert.add_argument("--format", metavar="NAME", help="deeplabcut or sleap, for a .csv or .h5 file in that layout")
    convert.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    add_load_options(convert)
    convert.set_defaults(run=_convert)


def add_load_options(parser: argparse.ArgumentParser, without: tuple[str, ...] = ()) -> None:
    group = parser.add_argument_group("what a file may not say")
    for name, settings in _LOAD_OPTIONS.items():
        if name not in without:
            group.add_argument(f"--{name}", **settings)


def load_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keywords for `load`."""
    return {name: value for name in _LOAD_OPTIONS if (value := getattr(args, name, None)) is not None}


def _inspect(args: argparse.Namespace) -> None:
    from motionforecast.io import load_all

    motions = load_all(args.file, **load_options(args))
    if len(motions) > 1:
        print(_summarise(motions))
    print(_describe(next(iter(motions.values()))))


def _convert(args: argparse.Namespace) -> None:
    from motionforecast.io import load, load_all, save_all
    from motionforecast.io.detect import writer

    check_free([args.target], args.overwrite, [args.source, args.skeleton])
    if writer(args.target, args.format).option:  # A tracker's file is expected to hold all of its animals.
        motions = load_all(args.source, **load_options(args))
    else:
        motions = {"": load(args.source, **load_options(args))}
    save_all(motions, args.target, args.format)
    for name, motion in motions.items():
        whose = f", {_printable(name)}" if name else ""
        print(f"Wrote {args.target}{whose}: {len(motion)} frames of {len(motion.skeleton)} joints.")


def _summarise(motions: dict[str, "Motion"]) -> str:
    """A line for each animal or trial."""
    import numpy as np

    from motionforecast.rigging.t_pose import starts_with_t_pose

    lines = [f"{len(motions)} individuals or trials; choose one with --individual"]
    width = max(map(len, motions))
    for name, motion in motions.items():
        missing = np.isnan(motion.positions).any(-1).mean()
        facts = [f"{len(motion)} frames", f"{len(motion.skeleton)} joints", f"{missing:.1%} missing"]
        facts += [f"{motion.fps:g} fps"] if motion.fps else []
        facts += ["starts with a T-pose"] if starts_with_t_pose(motion) else []
        lines.append(f"  {_printable(name):<{width}}  {', '.join(facts)}")
    return "\n".join([*lines, "", f"The first of them, {_printable(next(iter(motions)))}:"])


def _describe(motion: "Motion") -> str:
    import numpy as np

    from motionforecast.core.gaps import DEFAULT_MIN_CONFIDENCE, with_unit_scores
    from motionforecast.rigging.t_pose import starts_with_t_pose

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
    if motion.up:
        facts["up"] = motion.up
    if len(motion.cuts):
        facts["jumps"] = f"{len(motion.cuts)} in the frame numbers"
    if motion.confidence is not None and len(scores := motion.confidence[np.isfinite(motion.confidence)]):
        facts["confidence"] = f"median {np.median(scores):.2f}, lowest tenth below {np.quantile(scores, 0.1):.2f}"
        if not motion.confidence_is_probability:
            is_scaled = with_unit_scores(motion, DEFAULT_MIN_CONFIDENCE) is not motion
            cut = f"cut at {max(1, np.median(scores)) / 2:.2g}" if is_scaled else "not cut at 0.5"
            facts["confidence"] += f"; not a probability, so {cut}"
    if starts_with_t_pose(motion):
        facts["start"] = "the first frame is a T-pose, which training leaves out"
    notes = [f"  ({share:.1%} missing)" if share else "" for share in missing.mean(0)]
    return "\n".join([*(f"{name:<11}{fact}" for name, fact in facts.items()), "tree", *_tree(motion, notes)])


def _tree(motion: "Motion", notes: list[str]) -> list[str]:
    """A line for each joint, indented under its parent. Plain ASCII, so that any terminal can show it."""
    skeleton = motion.skeleton
    lines, waiting = [], [(skeleton.root, "  ", "  ")]
    while waiting:
        joint, lead, indent = waiting.pop()
        lines.append(lead + _printable(skeleton.names[joint]) + notes[joint])
        children = [child for parent, child in skeleton.bones if parent == joint]
        for child in reversed(children):
            is_last = child == children[-1]
            waiting.append((child, indent + ("`-" if is_last else "|-"), indent + ("  " if is_last else "| ")))
    return lines


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name)
