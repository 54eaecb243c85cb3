"""Recognises the header of a wide triangle, which has a column for each delay."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from epiberg.data.raw_table import Reshaped
from epiberg.data.reading.dates import looks_like_date
from epiberg.data.reading.grid import Grid
from epiberg.data.reading.header import TITLE_ROWS, is_value
from epiberg.data.reading.layout import find_layout
from epiberg.data.reading.words import tidy
from epiberg.data.times import TIME_ROLES

_UNITS = "days?|weeks?|months?|quarters?|years?"
_HEADER = re.compile(
    rf"(?P<prefix>(?:cum[a-z]*[_ ]?)?(?:(?:value|count|cases|n)[_ ]?)?"
    rf"(?:x|d|delay|lag|dev|(?P<before>{_UNITS}))?)"
    rf"[_ .]?(?P<above>>=?|≥)? ?(?P<delay>\d{{1,4}})(?:\.0)?[_ ]?(?P<after>[dwmq]|{_UNITS})?"
    r"[_ ]?(?P<more>\+|plus|or[_ ]more)?"
)
_INITIALS = {"d": "day", "w": "week", "m": "month", "q": "quarter", "y": "year"}


class DelayColumns(NamedTuple):
    """
    Attributes:
        headers: in order of delay, from `first`.
        unit: of the delays, if the headers say.
        open_ended: whether the last holds all longer delays too.
        bare: whether they are mere numbers, as ages might be.
    """

    headers: list[str]
    first: int
    unit: str | None
    open_ended: bool
    bare: bool


def delay_columns(headers: Sequence[str]) -> DelayColumns | None:
    matches = {h: match for h in headers if (match := _HEADER.fullmatch(tidy(h).lower()))}
    delays = {header: int(match["delay"]) + (match["above"] == ">") for header, match in matches.items()}
    ordered = sorted(delays, key=delays.__getitem__)
    if len(ordered) < 2 or len({match["prefix"] for match in matches.values()}) > 1:
        return None
    first, match = delays[ordered[0]], matches[ordered[0]]
    is_open = [bool(matches[header]["above"] or matches[header]["more"]) for header in ordered]
    if first > 1 or any(is_open[:-1]) or sorted(delays.values()) != list(range(first, first + len(ordered))):
        return None
    if first == 1 and len(ordered) < 3:
        return None
    unit = match["before"] or match["after"]
    bare = match["prefix"] in ("", "x") and not unit
    return DelayColumns(ordered, first, unit and _INITIALS[unit[0]], is_open[-1], bare)


def find_header_of_delays(grid: Grid, header: int | None, name: str) -> Reshaped | None:
    """A header such as `date,0,1,2` is mostly numbers, and would otherwise be taken for a row of data."""
    rows = [[cell for cell in row if cell.strip()] for row in grid.head[:TITLE_ROWS]]
    width = max(map(len, rows), default=0)
    for position, row in enumerate(rows):
        if position == header and len(row) >= max(width - 1, 2):
            return None
        if found := delay_columns(row):
            others = [cell for cell in row if cell not in found.headers]
            below = grid.head[position + 1 : position + 2]
            first = grid.head[position][0]
            dates_below = first not in found.headers and any(
                looks_like_date(each[0]) for each in below if each
            )
            if (dates_below or any(role.candidates(others) for role in TIME_ROLES)) and not any(
                map(is_value, others)
            ):
                return Reshaped(grid, find_layout(grid, position, name), {})
    return None
