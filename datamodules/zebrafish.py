"""A freely swimming zebrafish larva, tracked with SLEAP: the example recording of Megabouts."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from datamodules import synthetic
from datamodules.folder import Folder
from datamodules.search import files_below
from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion

FILE = "example_fulltracking_SLEAP_350fps.csv"
HINT = f"Looked for {FILE} there and below. To get it: pip download --no-deps megabouts==0.1.2, and unzip the wheel."


class Zebrafish(Folder):
    """One recording in 2D pixels, split in time. Protocol `zebrafish`: 50 fps, 50 frames in, 50 out.

    Args:
        **kwargs: Those of `Folder`.

    Example:
        >>> from datamodules import Zebrafish
        >>> data = Zebrafish(batch_size=64)
    """

    protocol = "zebrafish"
    file_pattern = re.escape(FILE)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(fps=350, match_scales=False, keep_motion=False, source="real", **kwargs)

    def files(self, root: Path) -> list[Path]:
        if not (files := [path for path in files_below(root, HINT) if path.name == FILE]):
            raise InputError(f"No zebrafish recording in {root}. {HINT}")
        return files[:1]

    def stand_in(self, seed: int) -> Motion:
        fish = synthetic.fish(seed, seconds=30)
        return replace(fish, positions=fish.positions[..., :2])
