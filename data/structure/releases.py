"""Several releases of one series, of which only the latest counts."""

import re

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import Ambiguous, typed
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.strata import needed_strata
from epiberg.data.times import RELEASE, parse_days


def keep_latest_release(rows: CountRows) -> None:
    """A second date may instead divide each count by its date of report, and those parts are to be added."""
    table = rows.table
    for header in list(rows.strata):
        stated = header == table.chosen(RELEASE)
        named = stated or (bool(RELEASE.candidates([header])) and header not in table.selected)
        if header in table.pooled or not (named or table.holds(header, cells.day, 0.9)):
            continue
        issued = _order_of(rows, header)
        cell = rows.groups(needed_strata(rows, besides=[header]), by_period=True)
        latest = np.full(cell.max() + 1, -np.inf)
        np.maximum.at(latest, cell, issued)
        last = issued == latest[cell]
        label = table.text(int(issued.argmax()), header)
        if stated or (named and _ends_near_its_highest(rows.values, cell, last, 0.7)):
            rows.keep(last)
            rows.strata.remove(header)
            table.origin.notes.append(
                f"Column '{header}' tells {len(np.unique(issued)):,} releases apart. Each period has its "
                f"latest figure, up to {label}; --where {typed(header + '=...')} picks one release."
            )
        elif named or _repeats_itself(rows.values, cell, issued, last):
            raise Ambiguous(
                f"{table.name}: column '{header}' may tell releases of one series apart, which cannot be "
                f"added. Pick one, as with --where {typed(f'{header}={label}')}, or take each period's "
                f"latest figure with --column {typed(f'release={header}')}. If each row holds only new "
                f"reports, pass --pool {typed(header)}."
            )


def _order_of(rows: CountRows, header: str) -> np.ndarray:
    """By date; or by the numbers in labels such as `v2` and `2021-W05`."""
    table = rows.table
    if table.holds(header, cells.day, 0.5):
        order = parse_days(table, header, words=True)[0]
        within_a_day = np.argsort(np.argsort(np.asarray(table.column(header).categories)))
        return np.nan_to_num(order, nan=-1e9) + within_a_day[table.column(header).codes] / len(within_a_day)
    column = table.column(header)
    numbers = [[int(digits) for digits in re.findall(r"\d{1,18}", text)] for text in column.categories]
    if len(set(map(tuple, numbers))) < len(numbers):
        raise Ambiguous(
            f"{table.name}: column '{header}' tells releases apart, and does not show which is the latest. "
            f"Pick one, as with --where {typed(f'{header}={column[-1]}')}. If the rows are parts of one "
            f"count, pass --pool {typed(header)}."
        )
    ranks = {tuple(each): rank for rank, each in enumerate(sorted(numbers))}
    return np.array([ranks[tuple(each)] for each in numbers], float)[column.codes]


def _ends_near_its_highest(values: np.ndarray, cell: np.ndarray, last: np.ndarray, share: float) -> bool:
    """A count fills up from release to release, whereas its new reports dwindle."""
    highest = np.zeros(cell.max() + 1)
    np.maximum.at(highest, cell, np.nan_to_num(values))
    several = np.bincount(cell) > 1
    return bool(np.nansum(values[last & several[cell]]) >= share * highest[several].sum())


def _repeats_itself(values: np.ndarray, cell: np.ndarray, issued: np.ndarray, last: np.ndarray) -> bool:
    """Whether the newest date gives most old counts again, or counts hardly ever fall over several dates."""
    if not _ends_near_its_highest(values, cell, last, 0.9):
        return False
    sizes = np.bincount(cell, values > 0)
    given_again = (sizes[cell[(issued == issued.max()) & (values > 0)]] > 1).sum()
    order = np.lexsort((issued, cell))
    steps = np.diff(values[order])[(np.diff(cell[order]) == 0) & (values[order][:-1] > 1)]
    fills_up = len(steps) >= 1.5 * max((sizes > 1).sum(), 5) and (steps >= 0).mean() >= 0.95
    return bool(given_again >= max(3, (sizes > 1).sum() / 2) or fills_up)
