"""G3D: a folder with an XML file for each frame, such as `Skeleton 12.xml`, from the first Kinect's SDK."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing.errors import NotARecording, malformed
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import decode, to_number
from motionforecast.skeletons import kinect

_SKELETON = kinect.VERSION_1


def recognises(source: Source) -> bool:
    return bool(source.once(_frame_files, source.path)) if source.path.is_dir() else source.shows(r"\A\s*<")


def read(source: Source) -> Motion:
    files = source.once(_frame_files, source.path) if source.path.is_dir() else {0: source.path}
    frames = [_bodies(path) for path in files.values()]
    individuals = list(dict.fromkeys(name for bodies in frames for name in bodies))
    if max(map(len, frames)) > 1:
        chosen = individuals[source.choose(individuals)]
        frames = [{chosen: bodies[chosen]} if chosen in bodies else {} for bodies in frames]
    missing = np.full((len(_SKELETON), 3), np.nan)
    positions = np.array([next(iter(bodies.values()), missing) for bodies in frames])
    numbers = np.array(list(files))
    return source.tracks(_SKELETON.names, positions, _SKELETON.bones, fps=kinect.FPS, units="m", frame_numbers=numbers)


def _frame_files(folder: Path) -> dict[int, Path]:
    for place in (folder, folder / "Skeleton"):
        paths = place.iterdir() if place.is_dir() else ()
        matches = {path: re.fullmatch(r"[^.\d]*(\d{1,9})\.xml", path.name, re.IGNORECASE) for path in paths}
        if files := sorted((int(match[1]), path) for path, match in matches.items() if match):
            if len(dict(files)) < len(files):
                raise InputError("Two XML files in this folder have the same frame number.")
            return dict(files)
    return {}


def _folder_of(path: Path) -> Path | None:
    return path.parent if re.fullmatch(r"Skeleton \d+\.xml", path.name) else None


def _bodies(path: Path) -> dict[str, np.ndarray]:
    """The tracked bodies in one frame, by their tracking ids."""
    content = decode(path).lstrip()
    if not re.search(r"<(\w+:)?(\w*Skeleton|Joint)|<!ENTITY", content, re.IGNORECASE) and not _is_frame(path):
        raise NotARecording(f"{path}: This XML file holds no Kinect skeleton.")
    try:
        root = ElementTree.fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{path}: XML with a DTD or entities is refused, as those can read other files.") from None
    except ParseError as error:
        raise malformed(path, error.position[0], "The XML is damaged or cut short.") from None
    is_kinects = any("skeleton" in element.tag.lower() for element in root.iter()) or _is_frame(path)
    if not (is_kinects or len(_all(root, "joint")) == len(_SKELETON)):
        raise NotARecording(f"{path}: This XML file holds no Kinect skeleton.")
    bodies = {}
    for slot, body in enumerate(_children(root, "skeleton") or [root]):
        if joints := _all(body, "joint"):
            if len(joints) != len(_SKELETON):
                raise InputError(f"{path}: A skeleton has {len(joints)} Joint elements, not {len(_SKELETON)}.")
            points = np.array([_point(path, joint, name) for joint, name in zip(joints, _SKELETON.names, strict=True)])
            if points.any():  # The SDK writes zeros for a body that it is not tracking.
                ids = [(element.text or "").strip() for element in _children(body, "trackingid")]
                bodies[ids[0] if ids and ids[0] not in bodies else str(slot)] = points
    return bodies


def _is_frame(path: Path) -> bool:
    return path.name.lower().startswith("skeleton")


def _point(path: Path, joint: Element, name: str) -> list[float]:
    holder = next(iter(_children(joint, "position") or joint), joint)
    values = [to_number(element.text or "") for element in holder[:3]]
    if len(values) < 3 or None in values:
        raise InputError(f"{path}: The position of {name} is not three numbers.")
    return values  # type: ignore[return-value]


def _is(element: Element, tag: str) -> bool:
    return element.tag.rpartition("}")[2].lower() == tag


def _all(element: Element, tag: str) -> list[Element]:
    return [inner for inner in element.iter() if _is(inner, tag)]


def _children(element: Element, tag: str) -> list[Element]:
    return [child for child in element if _is(child, tag)]


FORMAT = Format("G3D", recognises, read, folder_of=_folder_of, up="y", is_general=True)
