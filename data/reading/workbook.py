"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from datetime import date
from typing import Any

from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.option_names import option
from epiberg.data.reading.delimited import HEAD_ROWS
from epiberg.data.reading.grid import Grid, require_size

LARGEST_EXPANDED = 300_000_000
_MAX_ROWS = 2**20
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>|/>)(?:<v ?/>|<v></v>)?</c>')


def read_sheets(content: bytes, name: str, sheet: str | None, times_of_day: bool) -> dict[str, Grid]:
    """The one named, or every visible sheet that is not empty."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and other features that a table does not need
            expanded = sum(member.file_size for member in archive.infolist())
            require(
                expanded <= LARGEST_EXPANDED,
                f"{name} expands to {expanded / 1e6:,.0f} MB, and the limit is {LARGEST_EXPANDED / 1e6:.0f} "
                "MB. Save the sheet as CSV.",
            )
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            if sheet is not None:
                require_choice(option("sheet"), sheet, book.sheetnames)
            wanted = [
                each
                for each in book.worksheets
                if each.title == sheet or (sheet is None and each.sheet_state == "visible")
            ]
            grids = {
                each.title: _grid(each, archive.read(each._worksheet_path), name, times_of_day)
                for each in wanted
            }
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged workbook can fail in any of openpyxl's layers
        raise InputError(
            f"{name}: not an .xlsx workbook, or a damaged one. Save it again as .xlsx or as CSV."
        ) from None
    return {title: grid for title, grid in grids.items() if len(grid)}


def _grid(sheet: Any, markup: bytes, name: str, times_of_day: bool) -> Grid:
    from openpyxl.utils import range_boundaries

    if formula := _UNCALCULATED.search(markup):
        raise InputError(
            f"{name}, cell {formula[1].decode()}: its formula has no stored result. Open the workbook in a "
            "spreadsheet, and save it."
        )
    sheet.reset_dimensions()  # the stated size is often wrong
    rows: list[list[str]] = []
    width = 0
    for values in sheet.iter_rows(values_only=True):
        row = [_text(value, times_of_day) for value in values]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        if len(row) > width or len(rows) % 10_000 == 0:
            require(
                len(rows) <= _MAX_ROWS, f"{name} has more rows than the {_MAX_ROWS:,} that a sheet can hold."
            )
            require_size(len(rows), width := max(width, len(row)), name)
    for merged in _MERGED.findall(markup):
        left, top, _, bottom = range_boundaries(merged.decode())
        for row in rows[top:bottom] if top <= len(rows) and left <= len(rows[top - 1]) else ():
            if any(row):  # a value merged down a column holds for each row; a header's second row stays empty
                row += [""] * (left - len(row))
                row[left - 1] = rows[top - 1][left - 1]
    return replace(Grid.of(rows, HEAD_ROWS), from_1904=sheet.parent.epoch.year == 1904)


def _text(value: object, times_of_day: bool) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00") if times_of_day else value.isoformat()[:10]
    return "" if value is None else str(value)
