"""Tells cells that hold values from words, and finds the header among titles and remarks."""

import re
from collections import Counter
from collections.abc import Callable

from epiberg.data.reading.dates import looks_like_date
from epiberg.data.reading.grid import Grid
from epiberg.data.reading.words import tidy

TITLE_ROWS = 50
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[\d.,]*(e[-+]?\d+)? ?%?", re.IGNORECASE)


def is_value(text: str) -> bool:
    return len(text) < 60 and (bool(_NUMBER.fullmatch(tidy(text))) or looks_like_date(text))


def find_header(grid: Grid, known: Callable[[str], bool]) -> int | None:
    """The row of words that names most `known` columns; failing that, the last full one before the values."""
    rows = [[cell for cell in row if cell.strip()] for row in grid.head[: TITLE_ROWS + 20]]
    widths = Counter(len(row) for row in rows if any(map(is_value, row)))
    usual = max(widths, key=lambda width: (widths[width], width), default=1)
    ranks: dict[int, tuple[int, ...]] = {}
    before_the_data = True
    for position, row in enumerate(rows[:TITLE_ROWS]):
        values, recognised, full = sum(map(is_value, row)), sum(map(known, row)), len(row) >= usual
        if row and not values:
            values_follow = any(map(is_value, next(filter(None, rows[position + 1 :]), [])))
            ranks[position] = len(row) >= min(usual, 2), recognised, before_the_data, full, values_follow
        elif recognised and before_the_data and len(row) > 2 * values:  # some headers are years or ages
            ranks[position] = True, recognised, True, False, False
        elif values and full and ranks:
            before_the_data = False
    return max(ranks, key=ranks.__getitem__, default=None)
