"""What a column holds, from its title."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from motionforecast.io.parsing.units import length_unit

FIELDS = {
    **{field: field for field in ("x", "y", "z", "radius")},
    **dict.fromkeys(("likelihood", "score", "confidence", "conf", "visibility", "prob"), "confidence"),
}
# These count only for a joint that has coordinates, and only if the column's values bear them out.
LIKELY_FIELDS = {
    **dict.fromkeys(("probability", "vis", "p", "c", "v"), "confidence"),
    **{field: field for field in ("filled", "rawscore")},
}
_UNIT = re.compile(r"(.*\S)\s*[(\[\uff08]([^()\[\]]*)[)\]\uff09]|(.*[_.][xyz])_(mm|cm|m|px)", re.IGNORECASE)
# In order of trust: nose_x, x_nose, x1, and noseX or Xnose.
_STYLES = [
    r"(?P<joint>.+?)\s*[_.:/ -](?P<field>{})",
    r"(?P<field>{})[_.:/ -]\s*(?P<joint>.+)",
    r"(?P<field>{})(?P<joint>\d*)",
    r"(?P<joint>.+?)(?P<field>{})",
]
_OTHER_UNIT = re.compile(r".*/\s*s.*|deg(rees?)?|°|rad(ians?)?|g|n[. *]?m*|w", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(
    r"vel(ocity|ocities)?|speed|accel(erations?|erometer)?|jerk|angular|angles|gyro(scope)?|magnetometer"
    r"|quat(ernion)?|euler|orientation|rotation|torque|force|moment"
)
# A landmark may have such a name too (jaw_angle), so these count only beside a point of the plain name (jaw).
_MAYBE_OTHER = {"acc", "rot", "ang", "angle", "gyr", "mag", "power", "error", "err", "std", "var"}
_POSITION_WORDS = {"position", "pos", "point", "translation", "location", "t"}


class Label(NamedTuple):
    joint: str
    field: str
    individual: str = ""
    unit: str | None = None
    is_position: bool = True  # False for a velocity, an angle or the like.
    hint: str = ""  # The title's word, if it only suggests the field.


def without_unit(title: str) -> tuple[str, str | None]:
    """A title such as `nose_x (mm)`, as its name and its unit."""
    match = _UNIT.fullmatch(title := title[:500])
    return (match[1] or match[3], match[2] or match[4]) if match else (title, None)


def label_titles(titles: Sequence[str]) -> dict[int, Label]:
    """The columns that belong to points, under whichever style of title finds the most points."""
    return max(_readings(titles), key=lambda labels: (len(_points(labels)), bool(labels)))


def unread_titles(titles: Sequence[str], labels: Mapping[int, Label]) -> list[str]:
    """The x titles of what would be points under another style than that of `labels`."""
    columns = set()
    for other in _readings(titles):
        joints = {label.joint for label in other.values() if label.field == "y"}
        columns |= {at for at, label in other.items() if label.field == "x" and label.joint in joints}
    return [titles[at] for at in sorted(columns - labels.keys())]


def label_levels(joints: Sequence[str], fields: Sequence[str], individuals: Sequence[str] | None) -> dict[int, Label]:
    """The columns of a header with several levels, as DeepLabCut writes."""
    parts = {at: (joint, *without_unit(field)) for at, (joint, field) in enumerate(zip(joints, fields, strict=False))}
    labels = _labels({at: part for at, part in parts.items() if part[1].lower() in FIELDS | LIKELY_FIELDS})
    labels = {at: label._replace(individual=individuals[at]) for at, label in labels.items()} if individuals else labels
    return _mark_others(labels, {label.joint for label in labels.values()})


def with_units(labels: Mapping[int, Label], units: Sequence[str]) -> dict[int, Label]:
    """The labels with the units of a row below the titles."""
    words = {at: unit.strip("()[]") for at, unit in enumerate(units)}
    stated = {at: word if _OTHER_UNIT.fullmatch(word) else length_unit(word) for at, word in words.items()}
    labels = {at: label._replace(unit=label.unit or stated.get(at)) for at, label in labels.items()}
    return _mark_others(labels, ())


def names_other_quantity(name: str) -> bool:
    """Whether a name speaks of velocities, angles, forces or the like."""
    return any(map(_OTHER_QUANTITY.fullmatch, _words(name)))


def _readings(titles: Sequence[str]) -> list[dict[int, Label]]:
    names = [without_unit(title) for title in titles]
    readings = []
    for style in _STYLES:
        parts = {}
        for fields in (LIKELY_FIELDS, FIELDS):
            pattern = re.compile(style.format("|".join(fields)), re.IGNORECASE)
            for at, (name, unit) in enumerate(names):
                if match := pattern.fullmatch(name):
                    parts[at] = (match["joint"] or "point", match["field"], unit)
        labels = _labels(dict(sorted(parts.items())))
        readings.append(labels if _points(labels) else {})
    joints = {label.joint for labels in readings for label in labels.values() if label.field == "x"}
    return [_mark_others(labels, joints, style is _STYLES[-1]) for style, labels in zip(_STYLES, readings, strict=True)]


def _labels(parts: Mapping[int, tuple[str, str, str | None]]) -> dict[int, Label]:
    """Labels from each column's joint, word and unit."""
    sure = {(joint, FIELDS[word.lower()]) for joint, word, _ in parts.values() if word.lower() in FIELDS}
    labels = {}
    hints: dict[tuple[str, str], str] = {}  # Of two hints at one field, the first counts.
    for at, (joint, word, unit) in parts.items():
        if (word := word.lower()) in FIELDS:
            labels[at] = Label(joint, FIELDS[word], unit=unit)
            continue
        key = (joint, LIKELY_FIELDS[word])
        if (joint, "x") in sure and key not in sure and not unit and hints.setdefault(key, word) == word:
            labels[at] = Label(*key, hint=word)
    return labels


def _points(labels: Mapping[int, Label]) -> set[str]:
    found = {label[:2] for label in labels.values() if label.is_position}
    return {joint for joint, field in found if field == "x" and (joint, "y") in found}


def _mark_others(labels: Mapping[int, Label], joints: Iterable[str], is_joined: bool = False) -> dict[int, Label]:
    """Mark what is no position. `is_joined` says that the axis follows the name directly, as in vx and nose_ax."""
    plain = {_words(joint) for joint in joints}
    plain = {tuple(word for word in words if word not in _POSITION_WORDS) for words in plain}
    others = {
        label.joint for label in labels.values() if label.field in "xyz" and _OTHER_UNIT.fullmatch(label.unit or "")
    }
    for joint in {label.joint for label in labels.values()}:
        words = _words(joint)
        rest = tuple(word for word in words if word not in _MAYBE_OTHER)
        is_letter = is_joined and words[-1:] in (("v",), ("a",), ("d",), ("q",)) and words[:-1] in plain
        if names_other_quantity(joint) or (rest != words and rest in plain) or is_letter:
            others.add(joint)
    return {at: label._replace(is_position=False) if label.joint in others else label for at, label in labels.items()}


def _words(name: str) -> tuple[str, ...]:
    return tuple(word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+", name))
