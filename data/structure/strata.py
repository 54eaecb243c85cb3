"""The columns that divide a period's count into parts."""

import re
from collections.abc import Collection
from functools import partial

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import InputError, listed
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading import spans
from epiberg.data.reading.words import simplify
from epiberg.data.roles import Role
from epiberg.data.structure.report_columns import REPORT
from epiberg.data.structure.rows import CountRows, combine
from epiberg.data.times import RELEASE, WEEK, YEAR

_STRATUM = re.compile(
    "(.*_)?(county|region|district|state|province|city|town|sex|gender|age)(_.*)?"
    "|.*(縣市|鄉鎮|地區|地区|省份?|性[別别]|年[齡龄].?|境外移入|지역|시도|성별|연령대?)"
)
REPORTED = re.compile("report|notifi|melde|通報|報告|报告|신고")


def find_strata(table: RawTable, periods: np.ndarray, counts: Role, kept_apart: Collection[str]) -> list[str]:
    """Columns that each tell more rows apart than those before them, coarsest first."""
    cell = _with_week_parts(table, periods)
    cell = combine(cell, 0 * cell) if not (sizes := np.bincount(cell)).all() else cell
    sizes = sizes[sizes > 0]
    if sizes.max() == 1:
        return []
    known = [*filter(None, map(table.chosen, (RELEASE, REPORT))), *kept_apart, *table.pooled, *table.selected]
    known += [h for h in table.unused if _STRATUM.fullmatch(simplify(h)) or RELEASE.candidates([h])]
    known += [h for h in table.unused if REPORTED.search(simplify(h)) and table.holds(h, cells.day)]
    others = [h for h in table.unused if np.median(sizes) > 1 and not counts.candidates([h])]
    numeric = [h for h in others if h not in known and table.holds(h, cells.number)]
    worded = [h for h in dict.fromkeys([*known, *others]) if h not in numeric]
    strata = []
    for headers in (worded, numeric):
        if cell.max() + 1 == len(cell):
            break
        for header in sorted(headers, key=lambda h: len(table.column(h).categories)):
            if cell.max() + 1 < len(cell) and (
                header in known or _could_divide(table, header, headers is numeric)
            ):
                finer = combine(cell, table.column(header).codes)
                strata += [header] * int(finer.max() > cell.max())
                cell = finer
    return strata


def needed_strata(rows: CountRows, besides: Collection[str] = ()) -> list[str]:
    """Those of the strata that the others do not imply, as a county implies its state."""
    strata = list(rows.strata)
    if len(strata) > 1:
        distinct = rows.groups(strata, by_period=True).max()
        for header in rows.strata:
            fewer = [other for other in strata if other != header]
            if header not in besides and fewer and rows.groups(fewer, by_period=True).max() == distinct:
                strata = fewer
    return [header for header in strata if header not in besides]


def refuse_duplicate_rows(rows: CountRows, shown: np.ndarray | None = None) -> None:
    """Rows may share a period only if they are of different strata, or it is a week in two parts.

    `shown` are the periods to name, if those of the rows are not the calendar's.
    """
    table = rows.table
    cell = _with_week_parts(table, rows.groups(rows.strata, by_period=True))
    if np.bincount(cell).max() > 1:
        first, second = np.flatnonzero(cell == cell[(np.bincount(cell)[cell] > 1).argmax()])[:2]
        period = (rows.periods if shown is None else shown)[second]
        raise InputError(
            f"{table.name}, rows {table.row(first)} and {table.row(second)}: both are for "
            f"{rows.calendar.label(period)}. Add them together, or remove one. If a column "
            f"does tell them apart, pass {option('pool', 'COLUMN')}; and if each row is one case, "
            f"{option('line_list', True)}."
        )


def note_sums(rows: CountRows, kept_apart: Collection[str]) -> None:
    labels = {header: list(rows.table.column(header).categories) for header in rows.strata}
    sums = [
        f"'{header}' ({listed(each, most=4)})"
        for header, each in labels.items()
        if len(each) > 1 and header not in (*kept_apart, *rows.totalled)
    ]
    if sums and np.bincount(rows.periods).max() > 1:
        rows.table.note(f"Counts are summed over {' and '.join(sums)}.")


def _could_divide(table: RawTable, header: str, numeric: bool) -> bool:
    """A stratum's labels repeat. Numbers must do so often, since a second count may repeat by chance."""
    distinct = len(table.column(header).categories)
    return distinct <= len(table) / 2 if numeric else distinct < len(table)


def _with_week_parts(table: RawTable, cell: np.ndarray) -> np.ndarray:
    """Taiwan's week 53 of 2008 and week 1 of 2009 are two parts of one week."""
    if (week := table.used_for(WEEK)) and table.used_for(YEAR):
        return combine(cell, table.parse(week, cells.or_zero(partial(spans.part, "week"))) == 53)
    return cell
