"""Rounds of screening."""

import re
from dataclasses import dataclass

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.reading.words import is_missing
from epiberg.data.roles import Role
from epiberg.data.sources import Origin, Source

MAX_ROUNDS = 100

ROUND = Role(("round",), ("pass|occasion|wave|period|date|year|time|day|[輪轮]次|回合|회차|runde",))
FOUND = Role(
    ("found",), ("(new_)?positives?|detected|catch(es)?|removed|[陽阳]性.*|양성.*|positiv", "cases|counts?")
)
TESTED = Role(("tested",), ("(n_|number_)?(tested|tests|screened)|(篩檢|筛查|檢驗|检测).*|검사.*|getestet",))
EFFORT = Role(("effort",))


@dataclass(frozen=True)
class Rounds:
    """New positives `found` in each round, with `effort` relative to the first round."""

    labels: np.ndarray
    found: np.ndarray
    effort: np.ndarray
    origin: Origin


ROUNDS = TableFormat((ROUND, FOUND, TESTED, EFFORT), typed=Rounds)


def read_rounds(source: Source, options: ReadOptions | None = None) -> Rounds:
    """Read `round,found,tested`. Without `tested` or `effort`, every round has the same effort."""
    return as_rounds(RawTable(source, ROUNDS, options))


def as_rounds(table: RawTable) -> Rounds:
    require(
        2 <= len(table) <= MAX_ROUNDS,
        f"{table.name}: the removal model needs 2 to {MAX_ROUNDS} rounds, and there are {len(table)}.",
    )
    found_header = table.need(FOUND)
    found = table.parse(found_header, cells.count)
    table.refuse(
        np.isnan(found),
        found_header,
        "the count is missing, and later rounds depend on it. Fill it in, or drop a round that was not held.",
    )
    effort = _effort(table, found)
    require(found.sum(), f"{table.name}: nobody was found in any round, so there is nothing to estimate.")
    labels, order = _labels(table)
    table.note(f"{found.sum():,.0f} people found in {len(found)} rounds.")
    return Rounds(labels[order], found[order], effort[order] / effort[order][0], table.origin)


def _effort(table: RawTable, found: np.ndarray) -> np.ndarray:
    tested = None if table.chosen(EFFORT) else table.find(TESTED)
    header = tested or table.find(EFFORT)
    if header is None:
        message = "There is no 'tested' column, so every round has equal effort."
        if any(table.holds(other, cells.amount) and not ROUND.candidates([other]) for other in table.unused):
            table.warn(f"{message} If a column does give it, pass {option('columns', {'tested': 'NAME'})}.")
        else:
            table.note(message)
        return np.ones(len(found))
    effort = table.parse(header, cells.count if tested else cells.amount)
    table.refuse(~(effort > 0), header, "this must be above zero. Fill it in, or drop the round.")
    if tested:
        table.refuse(found > effort, header, "more people were found than tested. Check both numbers.")
    return effort


def _labels(table: RawTable) -> tuple[np.ndarray, np.ndarray]:
    """The rounds' own labels, and their order in time. Those labelled only in words keep the file's order."""
    in_file_order = np.arange(len(table))
    if (header := table.find(ROUND)) is None:
        return in_file_order + 1, in_file_order
    labels, keys = table.labels(header).astype(str), in_file_order
    table.refuse(np.array(list(map(is_missing, labels))), header, "the round has no label.")
    if table.holds(header, cells.whole):
        labels = keys = table.parse(header, cells.whole).astype(np.int64)
    elif table.holds(header, cells.day):
        keys = table.parse(header, cells.day)
        labels = keys.astype("datetime64[D]").astype(str)
    else:
        keys = _numbered(labels)
    for second, label in enumerate(labels):
        if (first := int((labels == label).argmax())) < second:
            raise InputError(
                f"{table.name}, rows {table.row(first)} and {table.row(second)}: both are round {label}. "
                "Add them together, or remove one."
            )
    return labels, np.argsort(keys)


def _numbered(labels: np.ndarray) -> np.ndarray:
    """Labels that differ only in their numbers, like `2001 H2` or `Round 10`, go in the order of those."""
    if len({re.sub(r"\d+", "", label) for label in labels}) > 1:
        return np.arange(len(labels))
    numbers = [[int(digits) for digits in re.findall(r"\d{1,9}", label)] for label in labels]
    years_first = [sorted(each, key=lambda number: number < 1000) for each in numbers]
    return np.array([sorted(years_first).index(each) for each in years_first])
