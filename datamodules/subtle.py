"""The SUBTLE mice (Kwon et al.): markerless 3D recordings of nine joints."""

from pathlib import Path
from typing import Any

from datamodules.folder import Folder
from datamodules.search import files_below
from motionforecast._support.errors import InputError
from motionforecast.core.skeleton import Skeleton

SKELETON = Skeleton(
    ("nose", "neck", "anus", "chest", "right_foot", "left_foot", "right_hand", "left_hand", "tail_tip"),
    (1, 3, 3, -1, 2, 2, 3, 3, 2),
)
HINT = "Looked for <age>_<animal id>.csv there and below. `motionforecast data subtle` downloads them."


class SubtleMouse(Folder):
    """An animal appears young and adult, so the split is by its id. Protocol `subtle`: 20 frames in, 20 out.

    Args:
        validation: The ids of the animals to validate on.
        test: The ids of the animals to test on.
        **kwargs: Those of `Folder`.

    Example:
        >>> from datamodules import SubtleMouse
        >>> data = SubtleMouse(batch_size=64)
    """

    protocol = "subtle"
    file_pattern = r"(young|adult)_(6112|6115|6116|6127|7100|7678|8294|8296|8301|8765|8767|8789)\.csv"

    def __init__(
        self, validation: tuple[str | int, ...] = (8767,), test: tuple[str | int, ...] = (8789, 7678), **kwargs: Any
    ) -> None:
        super().__init__(
            fps=20,
            dims=3,
            up="z",
            animal=r"_(\d+)\.csv$",
            validation=validation,
            test=test,
            match_scales=False,
            keep_motion=False,
            source="real",
            **kwargs,
        )
        self.options["skeleton"] = SKELETON

    def files(self, root: Path) -> list[Path]:
        assert self.animal is not None
        if not (files := [path for path in files_below(root, HINT) if self.animal.search(path.name)]):
            raise InputError(f"No SUBTLE recordings in {root}. {HINT}")
        return files
