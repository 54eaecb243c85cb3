"""Several releases of one series, of which only the latest counts."""

import re

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.errors import Ambiguous
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.rows import CountRows, combine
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
        last = _is_latest(issued, cell)
        label = table.text(int(issued.argmax()), header)
        if named and not stated and table.holds(header, cells.day) and _one_period_each(rows, header):
            raise Ambiguous(
                f"{table.name}: column '{header}' may date releases, or the counts themselves. Say which, "
                f"with {option('columns', {'release': header})} or {option('columns', {'date': header})}."
            )
        if stated or (named and _ends_near_its_highest(rows.values, cell, last, 0.7)):
            rows.keep(last & ~_withdrawn(rows, cell, issued, last))
            rows.strata.remove(header)
            table.note(
                f"Column '{header}' tells {len(np.unique(issued)):,} releases apart. Each period has its "
                f"latest figure, up to {label}; {option('where', {header: '...'})} picks one release."
            )
        elif named or _repeats_itself(rows.values, cell, issued, last):
            raise Ambiguous(
                f"{table.name}: column '{header}' may tell releases of one series apart, which cannot be "
                f"added. Pick one, as with {option('where', {header: label})}, or take each period's latest "
                f"figure with {option('columns', {'release': header})}. If each row holds only new reports, "
                f"pass {option('pool', header)}."
            )


def refuse_several_exports(table: RawTable, times: np.ndarray) -> None:
    """For a line list: whether the latest of its release dates has all the cases of the one before again."""
    for header in RELEASE.candidates(table.unused):
        if header in table.settled or not table.holds(header, cells.day):
            continue
        issued = table.parse(header, cells.day_or_serial, words=True)
        day = pd.factorize(times, use_na_sentinel=False)[0]
        if len(dates := np.unique(issued[~np.isnan(issued)])) > 1:
            earlier, later = (np.bincount(day, issued == date) for date in dates[-2:])
            if (earlier > 0).sum() >= 5 and np.minimum(earlier, later).sum() >= 0.95 * earlier.sum():
                label = table.text(int(np.nanargmax(issued)), header)
                raise Ambiguous(
                    f"{table.name}: column '{header}' may tell exports of the same cases apart. Pick one, as "
                    f"with {option('where', {header: label})}, or pass {option('pool', header)} if no case "
                    "repeats."
                )


def withdrawn_rows(rows: CountRows, cell: np.ndarray, issued: np.ndarray) -> np.ndarray:
    """The last row of each cell that its period's latest release has withdrawn."""
    last = _is_latest(issued, cell)
    return last & _withdrawn(rows, cell, issued, last)


def _is_latest(issued: np.ndarray, groups: np.ndarray) -> np.ndarray:
    latest = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(latest, groups, issued)
    return issued == latest[groups]


def _withdrawn(rows: CountRows, cell: np.ndarray, issued: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Rows that a period's latest release no longer has, such as cases that have since found their region.

    Some files list only what has changed, or give each stratum its own dates, and withdraw nothing that way.
    """
    current = _is_latest(issued, rows.periods)
    if (current == last).all():
        return last & False
    latest_value = np.bincount(cell, rows.values * last)[cell]
    given_again = ~last & (np.bincount(cell, current)[cell] > 0)
    only_changes = given_again.any() and (rows.values == latest_value)[given_again].mean() < 0.2
    edition = combine(rows.periods, pd.factorize(issued)[0])
    sizes = np.bincount(edition, np.nan_to_num(rows.values))[edition]
    same_total = sizes == np.bincount(rows.periods, np.nan_to_num(rows.values) * current)[rows.periods]
    moved = same_total[last & ~current].mean() > 0.5
    return ~current & (moved | ((np.bincount(edition, given_again) > 0)[edition] & (not only_changes)))


def _one_period_each(rows: CountRows, header: str) -> bool:
    return bool(rows.groups([header], by_period=True).max() == rows.table.column(header).codes.max())


def _order_of(rows: CountRows, header: str) -> np.ndarray:
    """By date; or by the numbers in labels such as `v2` and `2021-W05`."""
    table, column = rows.table, rows.table.column(header)
    if table.holds(header, cells.day, 0.5):
        order = parse_days(table, header, words=True)[0]
        within_a_day = np.argsort(np.argsort(np.asarray(column.categories)))
        return np.nan_to_num(order, nan=-1e9) + within_a_day[column.codes] / len(within_a_day)
    numbers = [[int(digits) for digits in re.findall(r"\d{1,18}", text)] for text in column.categories]
    if len(set(map(tuple, numbers))) < len(numbers):
        raise Ambiguous(
            f"{table.name}: column '{header}' tells releases apart, and does not show which is the latest. "
            f"Pick one, as with {option('where', {header: column[-1]})}. If the rows are parts of one count, "
            f"pass {option('pool', header)}."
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
    within = (np.diff(cell[order]) == 0) & (values[order][:-1] > 1)
    steps = np.diff(values[order])[within]
    settles = (steps <= 0.4 * values[order][:-1][within]).sum() >= 0.3 * len(steps)
    repeated = int((sizes > 1).sum())
    fills_up = len(steps) >= 1.5 * max(repeated, 5) and (steps >= 0).mean() >= 0.95 and settles
    return bool(given_again >= max(3, repeated / 2) or fills_up)
