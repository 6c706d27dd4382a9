"""What all our matplotlib figures share. None goes through pyplot, so the user's figures are left alone."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from motionforecast._support.files import atomic_path

INK, MUTED, ACCENT = "#334155", "#94a3b8", "#e25410"
COLOURS = ("#2563eb", ACCENT, "#059669", "#9333ea", "#ca8a04", "#db2777", "#0891b2", "#78350f")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e2e8f0",
    "legend.frameon": False,
    "text.parse_math": False,  # Names come from the user's files, and may hold a $.
    "text.usetex": False,
    "pdf.fonttype": 42,  # Conferences refuse the default Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "motionforecast",
}
_UNDATED: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


@contextmanager
def chart(*paths: Path, size: tuple[float, float] = (6.4, 4.0)) -> Iterator[Figure]:
    """A figure of `size` inches to draw on. It is then written to each path, in the format that its suffix names."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure(size, dpi=150, layout="constrained")
        yield figure
        for path in paths:
            suffix = path.suffix.lower()
            with atomic_path(path) as temporary:
                figure.savefig(temporary, format=suffix[1:], metadata=_UNDATED.get(suffix))
            figure.set_layout_engine("none")  # Once is enough.


def pen(number: int) -> dict[str, Any]:
    """A colour and a dash for the line of this number."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": ("-", "--", ":", "-.")[number // len(COLOURS) % 4]}
