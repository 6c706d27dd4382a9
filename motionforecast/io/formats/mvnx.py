"""Xsens MVN's XML export: the origins of the body's segments, in metres."""

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from motionforecast._support.errors import InputError
from motionforecast.core.motion import Motion
from motionforecast.io.parsing.errors import NotARecording, listing, malformed, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source


@parsing("MVNX", is_whole=True)
def read(source: Source) -> Motion:
    names: list[str] = []
    pairs, poses, fps = [], [], None
    try:
        for _, element in ElementTree.iterparse(str(source.path), forbid_dtd=True):
            match element.tag.rpartition("}")[2]:
                case "segments":
                    names = [segment.get("label") for segment in element]
                case "joint" if len(element) == 2:
                    pairs.append([connector.text.partition("/")[0] for connector in element])
                case "frame":  # The first frames are poses for calibration.
                    if element.get("type", "normal") == "normal" and (text := element.findtext("{*}position")):
                        poses.append(np.array(text.split(), dtype=float).reshape(-1, 3))
                    element.clear()
                case "subject":
                    fps = float(element.get("frameRate", 0)) or None
    except DefusedXmlException:
        raise InputError("XML with a DTD or entities is refused, as those can read other files.") from None
    except ElementTree.ParseError as error:
        raise malformed(source.path, error.position[0], "The XML is damaged or cut short.") from None
    if not poses:
        raise NotARecording("This MVNX file holds no positions. In MVN, export the segments' positions.")
    # No joint of the body leads to a prop.
    joined = {name for pair in pairs for name in pair} or set(names)
    kept = [name for name in names if name in joined or (source.outline and name in source.outline.names)]
    if props := [name for name in names if name not in kept]:
        source.warn(f"These are not part of the body, and are left out: {listing(props)}.")
    positions = np.array(poses)[:, [names.index(name) for name in kept]]
    bones = [(kept.index(parent), kept.index(child)) for parent, child in pairs]
    return source.tracks(kept, positions, bones, fps=fps, units="m")


FORMAT = Format("MVNX", lambda source: source.shows(r"\A\s*(<[?!][^>]*>\s*)*<mvnx\b"), read, up="z")
