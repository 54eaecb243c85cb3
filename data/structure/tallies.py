"""Tables of durations in which a row stands for several cases."""

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import Ambiguous, require, typed
from epiberg.data.reading.words import simplify
from epiberg.data.roles import Role
from epiberg.data.structure.censoring import CENSORED, OBSERVED
from epiberg.data.structure.count_columns import ABOUT_A_PERSON
from epiberg.data.table import Table

MOST_CASES = 50_000_000
TALLY = Role(
    ("count", "cases"),
    (
        r"((n|no|num|number)_(of_)?)?(cases|patients|people|persons)|counts?|case_count|n|number|freq(uency)?|tally",
        r"anzahl|häufigkeit|fälle|faelle|nombre|effectif|cas|casos|casi|fre[cq]uen(cia|za|ce)|aantal|(病例|個案|症例|人|件|度)[數数]|건수|환자_?수",
    ),
)


def read_tally(table: Table, duration: str | None) -> np.ndarray:
    """The number of cases in each row. `duration` is the header of the durations, if there is one."""
    once = np.ones(len(table), np.int64)
    if table.options.line_list:
        require(not table.chosen(TALLY), "A line list has no column of counts: drop --line-list or --column.")
        return once
    named = [
        h for h in TALLY.candidates(table.unused) if h not in table.pooled and table.holds(h, cells.count)
    ]
    if not table.chosen(TALLY) and all(_numbers_the_rows(table, header) for header in named):
        if duration and not named:
            _refuse_unnamed_tally(table, duration)
        return once
    header = table.need(TALLY)
    cases = table.parse(header, cells.count)
    table.refuse(np.isnan(cases), header, "the number of cases is missing. Fill it in, or remove the row.")
    require(
        0 < cases.sum() <= MOST_CASES,
        f"{table.name}: column '{header}' tallies {cases.sum():,.0f} cases, and must tally 1 to "
        f"{MOST_CASES:,}.",
    )
    table.origin.notes.append(f"A tally: each row stands for the number of cases in '{header}'.")
    return cases.astype(np.int64)


def _numbers_the_rows(table: Table, header: str) -> bool:
    numbers = np.sort(table.parse(header, cells.count))
    return len(numbers) > 5 and bool((np.diff(numbers) == 1).all())


def _refuse_unnamed_tally(table: Table, duration: str) -> None:
    """Durations that are whole, in order and never repeat, beside one other column of whole numbers."""
    others = [
        header
        for header in table.unused
        if header not in table.pooled and not (OBSERVED.candidates([header]) or CENSORED.candidates([header]))
    ]
    if len(others) != 1 or len(table) < 4 or ABOUT_A_PERSON.fullmatch(simplify(others[0])):
        return
    lengths = table.parse(duration, cells.duration)
    in_order = (np.diff(lengths) > 0).all() or (np.diff(lengths) < 0).all()
    if (
        in_order
        and (lengths % 1 == 0).all()
        and table.holds(others[0], cells.count)
        and not table.holds(others[0], cells.flag)
    ):
        raise Ambiguous(
            f"{table.name}: column '{others[0]}' may be the number of cases with each duration. Pass "
            f"--column {typed(f'count={others[0]}')} if it is, or --line-list if each row is one case."
        )
