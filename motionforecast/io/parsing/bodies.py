"""Several bodies among one list of joints, which only their names tell apart: B_nose, nose_2 or Anna:LASI."""

import re
from collections.abc import Sequence

_INSTANCE = re.compile(r"(?P<body>inst\d+)\.(?P<joint>.+)")  # As in one of sleap-io's tables.
_SUBJECT = re.compile(r"(?:(?P<body>[^:]+):)?(?P<joint>.+)")
_PREFIXED = re.compile(r"(?P<body>[^:_]+)_(?P<joint>.+)")
_SUFFIXED = re.compile(r"(?P<joint>.+)_(?P<body>\d{1,2})")  # As in SimBA's tables.
_BODY_PART = re.compile(r"[lr]\w?|.*(left|right|front|fore|mid|hind|back|leg|wing|thumb|index).*", re.IGNORECASE)
Bodies = dict[str, dict[str, int]]


def split(names: Sequence[str]) -> tuple[Bodies, bool]:
    """The joints of each possible body by their plain names, and whether those are likely to be separate bodies."""
    if any(":" in name for name in names):
        bodies = _grouped(_SUBJECT, names)
        return bodies, len(bodies.keys() - {""}) > 1 or _are_alike(bodies)
    if _are_alike(bodies := _grouped(_SUFFIXED, names)) and len(next(iter(bodies.values()))) >= len(bodies):
        return bodies, True
    bodies = _grouped(_INSTANCE, names) or _grouped(_PREFIXED, names)
    return bodies, _are_alike(bodies) and not any(map(_BODY_PART.fullmatch, bodies))


def _grouped(pattern: re.Pattern[str], names: Sequence[str]) -> Bodies:
    """Nothing, unless every name has this pattern."""
    bodies: Bodies = {}
    for joint, name in enumerate(names):
        if not (match := pattern.fullmatch(name)):
            return {}
        bodies.setdefault(match["body"] or "", {})[match["joint"]] = joint
    return bodies if len(bodies) > 1 or pattern is _SUBJECT else {}


def _are_alike(bodies: Bodies) -> bool:
    joints = {frozenset(own) for own in bodies.values()}
    return len(bodies) > len(joints) == 1 and len(joints.pop()) > 2
