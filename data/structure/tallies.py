"""Tables of durations in which a row stands for several cases."""

import numpy as np

from epiberg.data import cells
from epiberg.data.calendar import Calendar
from epiberg.data.errors import Ambiguous, listed, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.words import simplify
from epiberg.data.roles import Role
from epiberg.data.structure.censoring import CENSORED, OBSERVED, duration_or_at_least
from epiberg.data.structure.count_columns import ABOUT_A_PERSON, is_stated_line_list
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.strata import find_strata
from epiberg.data.structure.totals import count_each_case_once

MAX_CASES = 50_000_000
TALLY = Role(
    ("count", "cases"),
    (
        r"((n|no|num|number)_(of_)?)?(cases|patients|people|persons)|counts?|case_count|n|number|freq(uency)?|tally",
        r"anzahl|häufigkeit|fälle|faelle|nombre|effectif|cas|casos|casi|fre[cq]uen(cia|za|ce)|aantal|(病例|個案|症例|人|件|度)[數数]|건수|환자_?수",
    ),
    adds=True,
)


def read_tally(table: RawTable, duration: str | None) -> np.ndarray:
    """The number of cases in each row. `duration` is the header of the durations, if there is one."""
    once = np.ones(len(table), np.int64)
    if is_stated_line_list(table, TALLY):
        return once
    named = [
        h for h in TALLY.candidates(table.unused) if h not in table.pooled and table.holds(h, cells.count)
    ]
    if not table.chosen(TALLY) and all(_numbers_the_rows(table, header) for header in named):
        if duration and not named:
            _refuse_unnamed_tally(table, duration)
        return once
    headers = table.need_all(TALLY)
    header, cases = "+".join(headers), np.sum([table.parse(each, cells.count) for each in headers], axis=0)
    table.refuse(
        np.isnan(cases), headers[0], "the number of cases is missing. Fill it in, or remove the row."
    )
    require(
        0 < cases.sum() <= MAX_CASES,
        f"{table.name}: column '{header}' tallies {cases.sum():,.0f} cases, and must tally 1 to "
        f"{MAX_CASES:,}.",
    )
    table.note(f"A tally: each row stands for the number of cases in '{header}'.")
    return cases.astype(np.int64)


def refuse_unread_tally(table: RawTable) -> None:
    """A column of counts with corrections below zero is no tally, and its rows are not single cases."""
    if not (table.used_for(TALLY) or table.options.line_list):
        for header in TALLY.candidates(table.unused):
            if header not in table.pooled and table.holds(header, cells.number):
                table.parse(header, cells.count)


def one_for_each_case(table: RawTable, cases: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The `bounds`, shaped (bound, row), repeated for each row's cases. Totals of other rows count once."""
    _, first, kind = np.unique(
        np.where(np.isnan(bounds), -np.inf, bounds), axis=1, return_index=True, return_inverse=True
    )
    rows = CountRows(table, "", Calendar("day", 0, False), kind, cases.astype(float))
    rows.strata = find_strata(table, kind, TALLY, ())
    count_each_case_once(rows, ())
    return np.repeat(bounds[:, first[rows.periods]], rows.values.astype(np.int64), axis=1)


def _numbers_the_rows(table: RawTable, header: str) -> bool:
    numbers = np.sort(table.parse(header, cells.count))
    return len(numbers) > 5 and bool((np.diff(numbers) == 1).all())


def _refuse_unnamed_tally(table: RawTable, duration: str) -> None:
    """Durations that are whole, in order and never repeat, beside only columns of whole numbers."""
    marks = [h for h in table.unused if OBSERVED.candidates([h]) or CENSORED.candidates([h])]
    others = [header for header in table.unused if header not in (*table.pooled, *marks)]
    if len(table) < 4 or not others or not all(_could_tally(table, header) for header in others):
        return
    lengths = table.parse(duration, duration_or_at_least)
    if ((np.diff(lengths) > 0).all() or (np.diff(lengths) < 0).all()) and (lengths % 1 == 0).all():
        raise Ambiguous(
            f"{table.name}: {listed(others)} may give the number of cases with each duration. Pass "
            f"{option('columns', {'count': '+'.join(others)})} if so, or {option('line_list', True)} if each "
            "row is one case."
        )


def _could_tally(table: RawTable, header: str) -> bool:
    describes = table.holds(header, cells.flag) or ABOUT_A_PERSON.fullmatch(simplify(header))
    return table.holds(header, cells.count) and not describes
