"""Who is on which list, from a row for each person or for each pattern."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import Ambiguous, InputError, counted, joined, listed, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.reading.words import is_missing, simplify, tidy
from epiberg.data.roles import Role
from epiberg.data.sources import Origin
from epiberg.data.structure.labels import names_everyone
from epiberg.data.structure.repeats import CASE_ID, repeated_rows
from epiberg.data.structure.rows import combine

MAX_LISTS = 10
_MOST_PATTERNS = 100_000
COUNT = Role(("count",), ("counts|freq(uency)?", "n|number|cases|people|persons|total|anzahl|人數|人数"))


@dataclass(frozen=True)
class Lists:
    """`counts` has an entry for each of the `patterns`, which are all those with at least one list."""

    names: list[str]
    counts: np.ndarray
    origin: Origin

    @property
    def patterns(self) -> np.ndarray:
        """Shaped (pattern, list). Read as binary numbers from the last list, they count up from 1."""
        return (np.arange(1, 2 ** len(self.names))[:, None] >> np.arange(len(self.names))) & 1

    @property
    def sizes(self) -> np.ndarray:
        return self.counts @ self.patterns

    @property
    def on_several(self) -> int:
        return int(self.counts[self.patterns.sum(axis=1) > 1].sum())


LISTS = TableFormat((COUNT, CASE_ID), ("absent", "line_list", "pool"), typed=Lists)


def as_lists(table: RawTable, chosen: Sequence[str] | None) -> Lists:
    names = [table.header_or_role(name) for name in chosen or ()]
    require(len(set(names)) == len(names), f"{option('lists')} names a list twice.")
    table.ignore(names)
    count_column = None if table.options.line_list else _count_column(table)
    names = names or [each for each in table.unused if each not in table.settled and _is_a_list(table, each)]
    _require_two_to_ten(table, names)
    table.ignore(names)
    members = [_members(table, name) for name in names]
    pattern = np.sum([each.astype(np.int16) << place for place, each in enumerate(members)], axis=0)
    if not count_column:
        _check_rows_are_people(table, pattern)
    weights = _counts(table, count_column, pattern) if count_column else None
    counts = np.bincount(pattern, weights, 2 ** len(names)).astype(float)
    if counts[0]:
        table.warn(f"{counts[0]:,.0f} in the table are on none of the lists, and were set aside.")
    lists = _without_empty(Lists(names, counts[1:], table.origin))
    require(
        lists.on_several,
        f"{table.name}: nobody is on two lists, so the overlaps cannot show how many are on none. Check that "
        "the records were matched, so that each person has one row.",
    )
    table.note(f"The lists are {listed(lists.names)}. {lists.counts.sum():,.0f} people are on at least one.")
    return lists


def _flag(text: str) -> float:
    """A spreadsheet may write 1 as 1.00."""
    return float(text) if cells.accepts(cells.number, text) and float(text) in (0, 1) else cells.flag(text)


def _count_column(table: RawTable) -> str | None:
    """A list may be called N."""
    found = table.chosen(COUNT) or next(iter(COUNT.candidates(table.unused)), None)
    is_a_list = found and not table.chosen(COUNT) and simplify(found) != "count" and table.holds(found, _flag)
    return None if is_a_list else table.find(COUNT)


def _is_a_list(table: RawTable, header: str) -> bool:
    """A few other values do not excuse it, and are refused. A code such as 1 and 2 has no value for no."""
    if not any(cells.accepts(_flag, text) for text in table.sample(header)) or not table.holds(
        header, _flag, 0.1
    ):
        return False
    column = table.column(header)
    sizes = np.bincount(column.codes, minlength=len(column.categories))
    given = {
        tidy(text): size for text, size in zip(column.categories, sizes, strict=True) if not is_missing(text)
    }
    flags = {text: _flag(text) for text in given if cells.accepts(_flag, text)}
    mostly = 2 * sum(given[text] for text in flags) > sum(given.values())
    return len(flags) == len(given) or bool(mostly and 0 in flags.values())


def _require_two_to_ten(table: RawTable, names: list[str]) -> None:
    found = counted(len(names), "list") + f", {listed(names)}" * bool(names)
    require(
        len(names) >= 2,
        f"{table.name} has {found}, and it takes at least two. Give each list a column of 1 and 0, or of yes "
        "and no.",
    )
    require(
        len(names) <= MAX_LISTS,
        f"{table.name} has {found}, and the limit is {MAX_LISTS}. Merge the smallest, or choose some with "
        f"{option('lists')}.",
    )


def _members(table: RawTable, header: str) -> np.ndarray:
    values = table.parse(header, _flag)
    if table.options.absent != "zero":
        remedy = f"Write 1 or 0, or pass {option('absent', 'zero')} if a blank means not on the list."
        table.refuse(np.isnan(values), header, f"this cell is blank. {remedy}")
    return values == 1


def _counts(table: RawTable, header: str, pattern: np.ndarray) -> np.ndarray:
    """Any other column divides the table into strata, which are added."""
    counts, cell = table.parse(header, cells.count), pattern
    table.refuse(np.isnan(counts) & (pattern > 0), header, "this count is blank. Write it, or 0.")
    for other in table.unused:
        labels = list(table.column(other).categories)
        if len(labels) > 1 and other not in table.settled and any(map(names_everyone, labels)):
            total = next(filter(names_everyone, labels))
            raise Ambiguous(
                f"{table.name}: column '{other}' has '{total}' beside its parts, so people would be counted "
                f"twice. Choose, as with {option('where', {other: total})}, or pass {option('by', other)}."
            )
        finer = combine(cell, table.column(other).codes)
        if len(np.unique(finer)) > len(np.unique(cell)):
            table.note(f"Counts are summed over '{other}'.")
        cell = finer
    if (repeated := np.bincount(cell)[cell] > 1).any():
        first, second = np.flatnonzero(cell == cell[repeated.argmax()])[:2]
        raise InputError(
            f"{table.name}, rows {table.row(first)} and {table.row(second)}: both count the same pattern of "
            "lists. Add them together, or remove one.",
        )
    return np.nan_to_num(counts)


def _check_rows_are_people(table: RawTable, pattern: np.ndarray) -> None:
    """They might be patterns, with a count under an unknown header."""
    ids = CASE_ID.candidates(table.unused)
    numeric = [each for each in table.unused if each not in ids and table.holds(each, cells.count)]
    numeric = [each for each in numeric if not table.holds(each, _flag)]
    if numeric and not table.options.line_list and len(table) <= _MOST_PATTERNS:
        cell = pattern
        for other in set(table.unused) - {*numeric, *ids}:
            if len(table.column(other).categories) <= len(table) / 2:
                cell = combine(cell, table.column(other).codes)
        if np.bincount(cell).max() == 1:
            raise Ambiguous(
                f"{table.name}: no two rows have the same pattern, so {listed(numeric, 'or')} may be a "
                f"count. If so, pass {option('columns', {'count': numeric[0]})}; if each row is one person, "
                f"{option('line_list', True)}."
            )
    if ids and (repeats := len(repeated_rows(table, ids[0])[0])):
        table.warn(
            f"{counted(repeats, 'row', 'repeats')} another's '{ids[0]}', and each was counted as another "
            "person. If they are the same people, merge their rows: missed matches inflate the answer."
        )
    table.note("Each row is one person.")


def _without_empty(lists: Lists) -> Lists:
    if (kept := lists.sizes > 0).all():
        return lists
    names, empty = (list(map(str, np.array(lists.names)[each])) for each in (kept, ~kept))
    require(
        len(names) >= 2,
        f"{lists.origin.name}: nobody is on {listed(empty, 'or')}, which leaves fewer than two lists.",
    )
    lists.origin.warnings.append(
        f"Nobody is on {listed(empty, 'or')}, so the lists used are {joined(names)}."
    )
    return Lists(names, lists.counts[~lists.patterns[:, ~kept].any(axis=1)], lists.origin)
