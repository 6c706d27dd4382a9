"""The one place where text is decoded and its numbers are read, however a spreadsheet or an editor saved it."""

import codecs
import csv
import json
import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from motionforecast._support.errors import InputError
from motionforecast.io.parsing.errors import check_limit, malformed

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "-nan(ind)", "nan(ind)", "-1.#ind", "1.#qnan"}
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_SPACED_NUMBERS = re.compile(r"(^|\t) *[-+]?[.,\d][-+.,\deE]* +[-+]?[.,\d][-+.,\deE ]*(\t|$)")
_TRAILING = " \t,;\xa0\x1a"
_BLOCK = 2048  # Rows parsed at once. One odd cell sends only its own block down the slow path.


def csv_safe(cell: str) -> str:
    """The cell with an apostrophe in front if a spreadsheet would run it as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def csv_plain(cell: str) -> str:
    """The inverse of `csv_safe`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show either."""
    if marked := next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None):
        return marked
    even, odd = start[0:512:2], start[1:512:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return None


def decode(path: Path) -> str:
    content = path.read_bytes()
    wide = wide_encoding(content)
    try:
        return content.decode(wide or "utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        if wide or content.startswith(codecs.BOM_UTF8):
            raise malformed(path, line, f"The text is cut short or is not valid {error.encoding}.") from None
    encoding = _code_page(b"\n".join(row for row in content.splitlines() if not row.isascii())[:10_000])
    warnings.warn(f"{path}, line {line}: Not UTF-8, so read as {encoding}. Check the joint names.", stacklevel=2)
    return content.decode(encoding, errors="replace")


def _code_page(sample: bytes) -> str:
    # A few accents among Latin letters are too little for statistics, and are most often Western European.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_exclusion=["utf_16", "utf_16_le", "utf_16_be", "utf_32"]).best()
    return guess.encoding if guess else "cp1252"


def strings(array: Any) -> list[str]:
    """The text in an array of strings, of bytes, or of MATLAB cells."""
    items = [np.ravel(item)[0] if np.size(item) else "" for item in np.ravel(array)]
    return [(item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip() for item in items]


def read_json(path: Path) -> Any:
    try:
        return json.loads(decode(path))
    except json.JSONDecodeError as error:
        raise malformed(path, error.lineno, "The JSON is damaged or cut short.") from None


def to_number(cell: str) -> float | None:
    """The cell's value, with a decimal point or comma: NaN if it is marked as missing, None if it is text."""
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan if cell.strip().lower() in _MISSING else None


def split(line: str, separator: str | None) -> list[str]:
    """A line's cells. A separator of None is any run of white space."""
    if '"' in line:
        with suppress(csv.Error):
            return next(
                csv.reader([line if separator else line.strip()], delimiter=separator or " ", skipinitialspace=True)
            )
    return line.split(separator)


def trimmed(cells: list[str]) -> list[str]:
    """The cells without their padding, and without the empty ones that trailing separators leave."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def spread(cells: list[str], width: int) -> list[str]:
    """A header's row with each merged cell repeated over its columns."""
    repeated = [""]
    for cell in (cells + [""] * width)[:width]:
        repeated.append(cell or repeated[-1])
    return repeated[1:]


def separator_in(line: str) -> str | None:
    """The separator of a header's line that is known to have several cells."""
    return next((mark for mark in "\t;,|" if mark in line), None)


def separator_of(lines: Sequence[str]) -> str | None:
    """The separator that finds the most numbers in these lines."""

    def merit(separator: str | None) -> tuple[bool, int, int]:
        rows = [row for line in lines if len(row := split(line[:2000], separator)) > 1]
        values = [[to_number(cell) for cell in row if cell.strip()] for row in rows]
        data = [row for row in values if row.count(None) < len(row)]
        # Text counts against it, or commas would split "1,5;2,5;3,5" as well as semicolons do.
        return bool(data), sum(-1 if value is None else 3 for row in data for value in row), sum(map(len, rows))

    best = max(("\t", ";", None, ",", "|"), key=merit)
    # Spaces in the titles of a tab-separated table separate nothing.
    if best is None and all("\t" in line and not _SPACED_NUMBERS.search(line[:2000]) for line in lines):
        return "\t"
    return best


@dataclass(frozen=True)
class Text:
    """The lines of a file that are not blank, each with its number in the file."""

    path: Path
    lines: list[str]
    line_numbers: list[int]
    empty_rows: tuple[int, ...] = ()  # The numbers of the blank lines that hold separators.
    is_terminated: bool = True  # Whether the last line has its line break.

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.of(path, decode(path))

    @classmethod
    def of(cls, path: Path, content: str) -> Self:
        if "\r" in content:
            content = re.sub(r"\r\r?\n|\r", "\n", content)
        lines, line_numbers, empty_rows = [], [], []
        for number, line in enumerate(content.split("\n"), 1):
            if line.lstrip(_TRAILING + '"'):
                lines.append(line)
                line_numbers.append(number)
            elif line.strip(" "):
                empty_rows.append(number)
        return cls(path, lines, line_numbers, tuple(empty_rows), content.endswith("\n"))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | Sequence[int]) -> "Text":
        if isinstance(rows, slice):
            return Text(self.path, self.lines[rows], self.line_numbers[rows], self.empty_rows)
        return Text(self.path, [self.lines[row] for row in rows], [self.line_numbers[row] for row in rows])

    @cached_property
    def separator(self) -> str | None:
        """Judged from rows across the file, most of which are data."""
        return separator_of(self.lines[:: -max(1, len(self) // 8)])

    def error(self, row: int, problem: str) -> InputError:
        """The error for a row, or for the last one if the file ends before it."""
        return malformed(self.path, self.line_numbers[min(row, len(self) - 1)] if self.lines else 1, problem)

    def cells(self, row: int, separator: str | None) -> list[str]:
        """A row's cells without their padding. A row past the end has none."""
        return trimmed(split(self.lines[row], separator)) if row < len(self) else []

    def words(self, row: int) -> list[str]:
        """A row of a format that separates by white space."""
        return self.lines[row].replace(";", " ").rstrip(_TRAILING).split()

    def number(self, row: int, word: str, what: str) -> float:
        value = to_number(word)
        if value is None or not math.isfinite(value):
            raise self.error(row, f"Expected {what}, not '{word[:40]}'.")
        return value

    def count(self, row: int, word: str, what: str) -> int:
        """A number of joints, frames or columns that the file claims, held to its limit."""
        value = self.number(row, word, f"the number of {what}")
        if value < 0 or not value.is_integer():
            raise self.error(row, f"Expected the number of {what}, not '{word[:40]}'.")
        check_limit(value, what, self.path, self.line_numbers[row])
        return int(value)

    def numbers(
        self, width: int, separator: str | None, columns: Sequence[int] | None = None, unbounded: Sequence[int] = ()
    ) -> np.ndarray:
        """Every row, as (rows, columns), with NaN for a missing value. Each must have `width` cells.

        Only the `unbounded` columns may hold infinity.
        """
        wanted = list(range(width) if columns is None else columns)
        check_limit(len(self) * len(wanted), "values in one array", self.path)
        values = np.empty((len(self), len(wanted)))
        marks: set[str] = set()
        for start in range(0, len(self), _BLOCK):
            rows = range(start, min(start + _BLOCK, len(self)))
            block = _plain_numbers(self.lines[start : rows.stop], width, separator, columns, marks)
            if block is None:
                block = np.array([self._row(row, width, separator, wanted, marks) for row in rows])
            values[start : rows.stop] = block
        if (infinite := (np.isinf(values) & ~np.isin(wanted, unbounded)).any(axis=1)).any():
            raise self.error(int(infinite.argmax()), "A value is infinite. Mark a missing value as NaN.")
        return values

    def _row(self, row: int, width: int, separator: str | None, wanted: list[int], marks: set[str]) -> list[float]:
        cells = split(self.lines[row] if separator else self.lines[row].rstrip(_TRAILING), separator)
        if len(cells) < width or any(cell.strip() for cell in cells[width:]):
            cause = " The file may be cut short." if row == len(self) - 1 and len(cells) < width else ""
            raise self.error(row, f"Expected {width} values, but found {len(trimmed(cells))}.{cause}")
        cells = [cells[column] for column in wanted]
        values = [to_number(cell) for cell in cells]
        if None in values:
            at = values.index(None)
            hint = " Save it without thousands separators." if re.fullmatch(r"[-+\d\s.,']+\d", cells[at]) else ""
            raise self.error(row, f"'{cells[at].strip()[:40]}' in column {wanted[at] + 1} is not a number.{hint}")
        joined = "".join(cells)
        marks.update(mark for mark in ".," if mark in joined)
        if len(marks) > 1:
            raise self.error(row, "Numbers have both points and commas. Use one decimal mark, and none for thousands.")
        return values  # type: ignore[return-value]


def _plain_numbers(
    lines: list[str], width: int, separator: str | None, columns: Sequence[int] | None, marks: set[str]
) -> np.ndarray | None:
    """The fast path, for rows of nothing but numbers. `marks` collects the decimal marks that the file has used."""
    if columns is not None and not (separator and all(line.count(separator) == width - 1 for line in lines)):
        return None
    used = {mark for mark in ".," if mark != separator and any(mark in line for line in lines)}
    if len(marks | used) > 1 or any('"' in line for line in lines):
        return None
    if "," in used:
        lines = [line.replace(",", ".") for line in lines]
    try:
        block = np.loadtxt(lines, delimiter=separator, usecols=columns, comments=None, ndmin=2)
    except ValueError:
        return None
    if block.shape != (len(lines), width if columns is None else len(columns)):
        return None
    if columns is None:
        marks |= used
    return block
