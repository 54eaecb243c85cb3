"""Tables with a column for each date, turned so that time runs down them."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.errors import listed, require
from epiberg.data.raw_table import Reshaped
from epiberg.data.reading import spans
from epiberg.data.reading.dates import looks_like_date
from epiberg.data.reading.grid import Grid, categorical
from epiberg.data.reading.header import TITLE_ROWS, is_value
from epiberg.data.reading.layout import Layout, find_layout
from epiberg.data.reading.words import is_total, tidy
from epiberg.data.times import RELEASE

_MIN_DATES = 3
_PREFIX = re.compile(r"^(X|[^\W\d][^\d]*[_ ])(?=\d{4}\D\d\d\D\d\d$|\d+[./]\d+[./]\d+$)")
_SPANS = [partial(spans.year_and_part, unit, unit == "week") for unit in ("week", "month", "quarter")]


def unpivot_dates(role: str, grid: Grid, header: int | None, name: str) -> Reshaped | None:
    """A row for each cell of a wide table: its row's labels, its date, and its count, which plays `role`."""
    if not (found := _time_columns(grid, header)):
        return None
    header, times = found
    layout = find_layout(grid, header, name, keep_totals=True)
    rows, repeats = layout.rows, len(times)
    others = {title: place for title, place in layout.places.items() if place not in times}
    columns = {title: grid.in_full(place)[rows].repeat(repeats) for title, place in others.items()}
    if not columns:
        columns["row"] = categorical(str(row + grid.first_row) for row in rows).repeat(repeats)
    for title, place in others.items():
        require(
            is_total(title) or not min(times) < place < max(times),
            f"{name}: column '{title}' stands among the dates, and is not one. Correct or remove it.",
        )
    # Where the rows have dates too, those across the top are dates of report or of release.
    down = [t for t, column in columns.items() if looks_like_date(column[0]) and not RELEASE.candidates([t])]
    date, count = (title + " [across]" * (title in columns) for title in ("date", "count"))
    prefixes = {
        tidy(grid.head[header][place]).removesuffix(time).strip(" _X") for place, time in times.items()
    }
    require(
        len(prefixes) == 1,
        f"{name} has columns of several measures by date: {listed(sorted(prefixes))}. Keep one.",
    )
    if prefix := prefixes.pop():  # it may say that the weeks end on those dates, or that counts accumulate
        date, count = f"{date} ({prefix})", f"{count} ({prefix})"
    dates = categorical(times.values())
    columns[date] = pd.Categorical.from_codes(np.tile(dates.codes, len(rows)), dates.categories)
    columns[count] = categorical(_cells(grid, rows, list(times)).ravel())
    layout.notes.append(f"The table has a column for each of {repeats:,} dates.")
    return _reshaped(grid, columns, layout, np.repeat(rows, repeats), {"date": [*down, date][0], role: count})


def transpose_years(grid: Grid, header: int | None, name: str) -> Reshaped | None:
    """For a table with a column for each year and a row for each quantity."""
    if not (found := _time_columns(grid, header)):
        return None
    header, times = found
    layout = find_layout(grid, header, name)
    labelled = [place for place in layout.places.values() if place < min(times)]
    titles = [" ".join(filter(None, (grid.row(row)[place] for place in labelled))) for row in layout.rows]
    require(
        all(titles) and len({"year", *titles}) > len(titles),
        f"{name} has a column for each year, so each row needs a name of its own in the first column.",
    )
    columns = {"year": categorical(times.values())}
    columns |= zip(titles, map(categorical, _cells(grid, layout.rows, list(times))), strict=True)
    layout.notes.append("The table has a column for each year, and each row was read as a column.")
    return _reshaped(grid, columns, layout, np.full(len(times), header), {})


def _time_columns(grid: Grid, header: int | None) -> tuple[int, dict[int, str]] | None:
    """The first row that holds several values, if they are times above counts; with those times by place."""
    for position, row in enumerate(grid.head[:TITLE_ROWS]):
        texts = [_without_prefix(tidy(cell)) for cell in row]
        times = {place: text for place, text in enumerate(texts) if _is_time(text)}
        filled = sum(map(bool, texts))
        if header is not None and header < position and 0 < filled < 2 * sum(map(bool, grid.row(header))):
            return None
        times = times if len(times) >= _MIN_DATES else _evenly_spaced(texts, header is None)
        if len(times) >= _MIN_DATES and position + 1 < len(grid):
            below = grid.row(min(position + 2, len(grid) - 1))
            counts_below = not any(looks_like_date(below[place]) for place in times)
            return (position, times) if counts_below else None
        if sum(map(is_value, texts)) >= _MIN_DATES:
            return None
    return None


def _without_prefix(text: str) -> str:
    """As in `cases_2021-03-01` and `Week ending 2021-03-07`, or after the X that R puts before a digit."""
    return text if _is_time(text) else _PREFIX.sub("", text)


def _is_time(text: str) -> bool:
    if looks_like_date(text) or re.fullmatch(r"(19|20)\d\d(0[1-9]|1[012])([012]\d|3[01])", text):
        return True
    return not cells.accepts(cells.number, text) and any(cells.accepts(span, text) for span in _SPANS)


def _evenly_spaced(texts: list[str], serials_too: bool) -> dict[int, str]:
    """Numbers that run like years, or like a spreadsheet's serial dates."""
    numbers = {place: int(text) for place, text in enumerate(texts) if re.fullmatch(r"[1-5]\d{3,4}", text)}
    steps = set(np.abs(np.diff(list(numbers.values()))))
    years = steps == {1} and max(numbers.values()) < 2700
    serials = serials_too and steps in ({1}, {7}) and min(numbers.values()) > 20_000
    return {place: texts[place] for place in numbers} if years or serials else {}


def _cells(grid: Grid, rows: np.ndarray, places: list[int]) -> np.ndarray:
    return np.column_stack([np.asarray(grid.in_full(place)[rows], object) for place in places])


def _reshaped(
    grid: Grid,
    columns: dict[str, pd.Categorical],
    layout: Layout,
    source_rows: np.ndarray,
    roles: dict[str, str],
) -> Reshaped:
    turned = replace(grid, columns=list(columns.values()), head=[], whole=None, source_rows=source_rows)
    places = {title: place for place, title in enumerate(columns)}
    return Reshaped(turned, layout._replace(places=places, rows=np.arange(len(source_rows))), roles)
