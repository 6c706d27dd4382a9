"""Excel workbooks. Each sheet is read as the text that it would be saved as, so any table layout works in one."""

import csv
import io
import re
import zipfile
from contextlib import suppress
from functools import reduce
from typing import Any

from motionforecast._support.errors import missing_extra
from motionforecast.io.parsing.errors import NotARecording, check_limit, parsing
from motionforecast.io.parsing.format import Format
from motionforecast.io.parsing.source import Source
from motionforecast.io.parsing.text import to_number

_XSENS_SHEET = "Segment Position"
_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def recognises(source: Source) -> bool:
    if not source.head.startswith(b"PK\x03\x04"):
        return False
    with suppress(zipfile.BadZipFile, ValueError, NotImplementedError), zipfile.ZipFile(source.path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


@parsing("Excel")
def sheets(source: Source) -> dict[str, str]:
    try:
        from python_calamine import CalamineWorkbook
    except ImportError:
        # Not a plain InputError, or a workbook of notes would stop the training on its folder.
        raise NotARecording(f"{missing_extra('python-calamine', 'excel')} Or save the sheet as CSV.") from None
    _check_size(source)
    with source.path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
        tables = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in workbook.sheet_names
        }
    if tables.get(_XSENS_SHEET):
        tables = {_XSENS_SHEET: _xsens_table(tables[_XSENS_SHEET], tables.get("General Information", []))}
    return {name: _text(rows) for name, rows in tables.items() if rows}


def _xsens_table(rows: list[list[Any]], about: list[list[Any]]) -> list[list[Any]]:
    """Xsens MVN's positions, with their unit and with the times that another sheet's rate gives."""
    titles, *frames = rows
    titles = [f"{title} (m)" if re.search(r" [xyz]$", str(title)) else title for title in titles]
    rate = next((to_number(str(row[1])) for row in about if len(row) > 1 and row[0] == "Frame Rate"), None)
    if not (rate and rate > 0):
        return [titles, *frames]
    return [["time (s)", *titles], *([frame / rate, *row] for frame, row in enumerate(frames))]


def _check_size(source: Source) -> None:
    """The library sets memory aside for every cell up to the furthest that holds a value."""
    with zipfile.ZipFile(source.path) as archive:
        check_limit(sum(member.file_size for member in archive.infolist()) // 4, "values in one file", source.path)
        for name in [name for name in archive.namelist() if name.startswith("xl/worksheets/")]:
            rows, letters = 0, set()
            for cell in _CELL.finditer(archive.read(name)):
                rows = max(rows, int(cell[2]))
                letters.add(cell[1])
            columns = max(
                (reduce(lambda total, letter: 26 * total + letter - 64, word, 0) for word in letters), default=0
            )
            check_limit(rows * columns, "cells in one sheet", source.path)


def _text(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else " ".join(str(value).split())


FORMAT = Format("Excel", recognises, sheets=sheets)
