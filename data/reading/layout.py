"""Which rows and columns of a grid are the table."""

from typing import NamedTuple

import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.data.reading import extra_rows
from epiberg.data.reading.grid import Grid, has_few_labels, where_text
from epiberg.data.reading.header import is_value


class Layout(NamedTuple):
    """`places` are each header's column, and `rows` the positions of the data."""

    places: dict[str, int]
    rows: np.ndarray
    notes: list[str]
    warnings: list[str]


def find_layout(grid: Grid, header: int, name: str, keep_totals: bool = False) -> Layout:
    names = [" ".join(cell.split()) for cell in grid.head[header]]
    filled = [grid.filled(place) for place in range(len(grid.columns))]
    occupied = np.logical_or.reduce(filled, axis=0) if filled else np.zeros(1, bool)
    data = occupied & (np.arange(len(occupied)) > header)
    notes = [f"The header is row {header + grid.first_row}."] * bool(occupied[:header].any())
    warnings: list[str] = []

    def set_aside(rows: np.ndarray | list[int], what: str, into: list[str]) -> None:
        if len(rows):
            more = f" and {len(rows) - 1:,} more" * (len(rows) > 1)
            shown = ", ".join(filter(None, grid.row(rows[0])))[:60]
            into.append(f"Row {rows[0] + grid.first_row} ('{shown}'){more}: set aside as {what}.")
            data[rows] = False

    set_aside(extra_rows.repeats_of_header(grid, header, data), "the header again", notes)
    set_aside(
        extra_rows.second_header(grid, np.flatnonzero(data[: header + 10])), "part of the header", warnings
    )
    if not keep_totals:
        set_aside(extra_rows.total_rows(grid, data, filled), "a total", notes)
    ending = extra_rows.footnotes(grid, np.flatnonzero(data), occupied)
    set_aside([row for row in ending if not any(map(is_value, grid.row(row)))], "a footnote", notes)
    set_aside([row for row in ending if data[row]], "a footnote", warnings)
    set_aside(extra_rows.unlabelled_total(grid, np.flatnonzero(data)), "a total", notes)
    require(data.any(), f"{name}: there are no rows of data under the header.")

    for place in range(len(names), len(filled)):
        if (long := filled[place] & data).any():
            raise InputError(
                f"{name}, row {long.argmax() + grid.first_row}: it has more cells than the header. Put "
                "quotes around a cell that holds the separator, as a number like 1,234 does."
            )
    _refuse_swallowed_rows(grid, data, len(names), name)
    places = {
        f"{title} [{place + 1}]".strip() if not title or names.count(title) > 1 else title: place
        for place, title in enumerate(names)
        if title or (filled[place] & data).any()
    }
    return Layout(places, np.flatnonzero(data), notes, warnings)


def _refuse_swallowed_rows(grid: Grid, data: np.ndarray, width: int, name: str) -> None:
    """Two stray quotation marks turn the rows between them into one cell."""

    def holds_rows(text: str) -> bool:
        lines = (line.split(grid.separator) for line in text.split("\n")[1:])
        return any(len(cells) >= width and any(map(is_value, cells)) for cells in lines)

    for column in filter(has_few_labels, grid.columns):
        if width > 1 and (found := where_text(column, holds_rows) & data).any():
            raise InputError(
                f"{name}, row {found.argmax() + grid.first_row}: a quotation mark opens here and takes in "
                "later rows. Close it, or remove it."
            )
