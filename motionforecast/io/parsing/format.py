"""What a file in io/formats/ declares about its format."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from motionforecast.core.motion import Motion
from motionforecast.io.parsing.source import Source


@dataclass(frozen=True)
class Format:
    """How to recognise, read and write one format. Each part is optional.

    Every format's file is imported by the first `load`, so it imports a slow library only inside its functions.

    Attributes:
        recognises: Whether a file or folder is in this format, judged by its content.
        sheets: For a workbook, in place of `read`: each sheet as text, which the other formats then read.
        is_general: Whether this is a container, such as HDF5, which is tried after the layouts that use it.
        option: The name for `save`'s `format`, if the suffix alone does not tell the format.
        suffixes: The ends of the file names that `save` writes in this format.
        write_all: Writes named individuals to one file. A single one's name may be "".
        up: The axis that points up by this format's convention, if it has one.
        folder_of: For a file that holds one frame, the folder that is the recording. Otherwise None.
        side_files: The other files that a recording is read from.
    """

    name: str
    recognises: Callable[[Source], bool] | None = None
    read: Callable[[Source], Motion] | None = None
    sheets: Callable[[Source], dict[str, str]] | None = None
    is_general: bool = False
    option: str | None = None
    suffixes: tuple[str, ...] = ()
    write: Callable[[Motion, Path], None] | None = None
    write_all: Callable[[Mapping[str, Motion], Path], None] | None = None
    up: str | None = None
    folder_of: Callable[[Path], Path | None] | None = None
    side_files: Callable[[Path], list[Path]] | None = None
