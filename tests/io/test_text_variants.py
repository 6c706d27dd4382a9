"""Every text format reads the same however it was saved."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.recordings import BARE, PLAIN, POINTS, TEXTS

from motionforecast._support.errors import InputError
from motionforecast.io import load
from motionforecast.io.parsing.text import csv_plain, csv_safe


def separator(text):
    return next(mark for mark in "\t, " if mark in text)


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def quoted(text):
    return "".join(",".join(f'"{decimal_commas(cell)}"' for cell in line.split(",")) + "\n" for line in text.split())


ENCODINGS = {
    "plain": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last line break": lambda text: text.rstrip("\n"),
}
LAYOUTS = {
    "upper case": str.upper,
    "lower case": str.lower,
    "decimal commas": lambda text: decimal_commas(text.replace(",", ";")),
    "semicolons": lambda text: re.sub(r"[,\t]|(?<=\d) (?=[-\d])", ";", text),
    "semicolons and decimal commas": lambda text: decimal_commas(re.sub(r"[,\t]|(?<=\d) (?=[-\d])", ";", text)),
    "tabs": lambda text: text.replace(separator(text), "\t"),
    "trailing separators": lambda text: text.replace("\n", separator(text) * 2 + "\n"),
    "rows of separators": lambda text: text + separator(text) * 5 + "\n",
    "title": lambda text: "Mouse 3, day 12; open field\n\n" + text,
}
CASES = [(name, variant) for name in TEXTS for variant in ENCODINGS]
CASES += [(name, variant) for name in TEXTS for variant in LAYOUTS if not name.endswith(".xml")]


@pytest.mark.parametrize(("name", "variant"), CASES)
def test_a_variant_gives_the_same_values(write, name, variant):
    text, positions, fps = TEXTS[name]
    motion = load(write((ENCODINGS | LAYOUTS)[variant](text), "walk.dat"))
    np.testing.assert_allclose(motion.positions, positions, atol=1e-9)
    assert motion.fps == fps
    assert not len(motion.cuts)


@pytest.mark.parametrize("text", [PLAIN, BARE])
def test_quoted_decimal_commas(write, text):
    np.testing.assert_array_equal(load(write(quoted(text))).positions, POINTS)


@pytest.mark.parametrize("cell", ["1.234,5", "1 234,5", "1,234"])
def test_thousands_separators_are_refused(write, cell):
    with pytest.raises(InputError, match=r"line 3: .*thousands"):
        load(write(f"a_x;a_y\n1.5;2.5\n{cell};3.5\n"))


def test_a_legacy_code_page_is_read_with_a_warning(write):
    with pytest.warns(UserWarning, match="line 1: Not UTF-8"):
        motion = load(write(PLAIN.replace("nose", "tête").encode("cp1252")))
    assert motion.skeleton.names[0] == "tête"


@pytest.mark.parametrize("cell", ["", "NaN", "NA", "#N/A", "null"])
def test_ways_to_mark_a_missing_value(write, cell):
    np.testing.assert_array_equal(load(write(f"a_x,a_y\n1,2\n{cell},4\n")).positions[:, 0], [[1, 2], [np.nan, 4]])


@given(st.text("'=+-@\t\r a1", max_size=5))
@settings(derandomize=True, database=None, deadline=None)
def test_a_guarded_cell_is_no_formula_and_reads_back(cell):
    assert not csv_safe(cell).lstrip(" ").startswith(tuple("=+-@\t\r"))
    assert csv_plain(csv_safe(cell)) == cell
