"""Telling a file's format from its content."""

import re

from motionforecast._support.errors import InputError
from motionforecast.io.errors import NotARecording
from motionforecast.io.source import Source
from motionforecast.io.text import wide_encoding

NOT_A_RECORDING = "This is not a recording in any format that can be read (docs/formats.md lists them)."
BVH_START = re.compile(r"\s*(HIERARCHY(\s+ROOT\b.*|[\s,;]*$)|ROOT\s)", re.IGNORECASE)

_HEAD_BYTES = 65_536
_SIGNATURES = {b"\x89HDF\r\n\x1a\n": "hdf5", b"MATLAB": "matlab", b"\x93NUMPY": "npz", b"PK\x03\x04": "npz"}
RECORDING_SUFFIXES = {".amc", ".bvh", ".c3d", ".h5", ".hdf5", ".mat", ".npy", ".npz", ".skeleton", ".trc"}
_TEXT_SIGNS = {
    "g3d": r"\A\s*<",
    "bvh": r"^[ \t]*(HIERARCHY[\s,;]+ROOT\b|ROOT\s[^{]{0,200}\{\s*OFFSET\b)",
    "trc": r'^"?(PathFileType|DataRate\W+CameraRate)\b',
    "asf": r"^[ \t]*:bonedata\b",
    "amc": r"^[ \t]*(:(fully-specified|degrees|radians)\b|\d+[\s,;]+^[ \t]*root\s+[-+.\d])",
    "ntu": r"^\d+[\s,;]+^(0[\s,;]+^)*[1-9][\s,;]+^\d+([ \t;]+[-\d.,eE]+){9}[\s,;]+^\d+[ \t,;]*$",
}


def reader(source: Source) -> str:
    """The name of the module that reads this file."""
    path = source.path
    if path.is_dir():
        return "g3d"
    if not path.is_file():
        raise InputError("This is not a regular file." if path.exists() else "There is no such file.")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if name := next((name for signature, name in _SIGNATURES.items() if head.startswith(signature)), None):
        return name
    start = head.decode(wide_encoding(head) or "utf-8-sig", errors="replace").replace("\r", "\n")
    is_binary = len(re.findall(r"[\0-\x08\x0e-\x19]", start[:1000])) > 4
    if is_binary and head[1] == 0x50 and 0 < head[0] < 32:
        return "c3d"
    if not is_binary:
        flags = re.IGNORECASE | re.MULTILINE
        name = next((name for name, sign in _TEXT_SIGNS.items() if re.search(sign, start, flags)), None)
    if name == "asf":
        raise NotARecording("An ASF file holds only a skeleton. Give the AMC file beside it, which holds the motion.")
    if name or not (is_binary or re.match(r"%PDF|\s*(\{|\[\s*[\[{\d\"])", start)):
        return name or "table"
    raise unrecognised(source)


def unrecognised(source: Source) -> InputError:
    """The error for content in no known format. The suffix tells only whether the file was meant to be a recording."""
    suffix = source.path.suffix.lower()
    if suffix in RECORDING_SUFFIXES and not source.path.name.startswith("._"):
        return InputError(f"{source.path}, line 1: This does not begin as a {suffix} file does. It may be damaged.")
    return NotARecording(NOT_A_RECORDING)
