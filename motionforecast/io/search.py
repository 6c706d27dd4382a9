"""Finding the files below a folder that the user gave."""

import os
from pathlib import Path

from motionforecast._support.errors import InputError

_ACCOUNTS = (".changes.tsv", ".changes.png", ".slips.txt")  # What `fill` writes beside a recording.


def files_below(root: Path, hint: str) -> list[Path]:
    """Every visible file below `root`, in order, apart from our own results. `hint` says what should be there."""
    if not root.is_dir():
        raise InputError(f"{root} is not a folder. {hint}")
    found, visited = [], set()
    for folder, folders, names in os.walk(root, followlinks=True):
        place = Path(folder).resolve()
        if place in visited or "experiment.json" in names:
            folders.clear()
            continue
        visited.add(place)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        found += [Path(folder, name) for name in sorted(names) if name[0] != "." and not name.endswith(_ACCOUNTS)]
    return found


def name_below(root: Path, path: Path) -> str:
    """What to call a recording that was found at or below `root`."""
    return root.name if path == root else path.relative_to(root).as_posix()
