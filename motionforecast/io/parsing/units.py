"""Units of length, as other programs spell them."""

_SPELLINGS = {
    "mm": ("millimeter", "millimetre"),
    "cm": ("centimeter", "centimetre"),
    "m": ("meter", "metre"),
    "px": ("pixel",),
    "in": ("inch", "inche"),
}


def length_unit(word: str) -> str | None:
    """The short name of a unit of length, such as mm for Millimeters. None for any other word."""
    word = word.strip().lower()
    return next((unit for unit, names in _SPELLINGS.items() if word == unit or word.removesuffix("s") in names), None)
