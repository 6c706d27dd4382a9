"""`motionforecast sample`."""

import argparse
from pathlib import Path

from motionforecast._support.files import check_free


def add_commands(commands: argparse._SubParsersAction) -> None:
    summary = "write a generated recording to try the other commands on"
    parser = commands.add_parser("sample", help=summary, description=summary)
    parser.add_argument("out", type=Path, metavar="FILE", help="such as walk.bvh or mouse.csv")
    parser.add_argument(
        "--kind", choices=("walk", "mouse"), default="walk", help="a person in 3D (default), or a 2D track with gaps"
    )
    parser.add_argument("--seconds", type=float, default=20.0, metavar="S", help="its length (default: 20)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="each seed gives another person or mouse")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    parser.set_defaults(run=_sample)


def _sample(options: argparse.Namespace) -> None:
    from motionforecast.io import save
    from motionforecast.synthetic.samples import sample_recording

    check_free([out := options.out.expanduser()], options.overwrite)
    motion = sample_recording(options.kind, options.seconds, options.seed)
    save(motion, out)
    print(f"Wrote {out}: {len(motion)} frames of {len(motion.skeleton)} joints at {motion.fps:g} fps, synthetic.")
