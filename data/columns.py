"""Any table, as arrays in order of time: what a user's own model reads by default."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epiberg.data import cells
from epiberg.data.calendar import Calendar
from epiberg.data.errors import InputError, require
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.words import is_missing, simplify
from epiberg.data.row_times import NUMBERED, RowTimes, row_times
from epiberg.data.sources import Origin


class Text(NamedTuple):
    """A column of text: each row's number among the labels, or −1 where it is blank."""

    labels: list[str]
    codes: np.ndarray


class Places(NamedTuple):
    """Where the cells were in the source: each column's header, and each row's number."""

    headers: dict[str, str]
    rows: np.ndarray


class Columns(NamedTuple):
    """Numeric columns under their simplified headers, and a label for each row: its date, year or number."""

    arrays: dict[str, np.ndarray]
    labels: np.ndarray
    origin: Origin
    groups: list[str] | None = None
    """The labels that the column `by` numbers, for a model that pools groups."""
    texts: dict[str, Text] = {}
    times: RowTimes | None = None
    places: Places | None = None
    counted_from: Calendar | None = None
    """An earlier table's calendar, if this one's time is to go on from it."""
    in_strata: bool = False
    """Whether that table's rows shared their times, and were told apart by their text."""

    @property
    def extras(self) -> dict[str, np.ndarray]:
        """The codes of each column of text; and `time`, in periods, unless the table has its own."""
        time = {"time": self.times.periods(self.counted_from or self.times.calendar)} if self.times else {}
        extras = {name: text.codes for name, text in self.texts.items()} | time
        return {name: values for name, values in extras.items() if name not in self.arrays}

    def fault(self, position: int, name: str, problem: str) -> InputError:
        assert self.places
        row, header = self.places.rows[position], self.places.headers.get(name, name)
        is_dated = self.labels.dtype.kind == "M" and not np.isnat(self.labels[position])
        date = f" ({np.datetime_as_string(self.labels[position], 'D')})" if is_dated else ""
        return InputError(f"{self.origin.name}, row {row}{date}, column '{header}': {problem}")


def as_columns(table: RawTable, sort: bool = True) -> Columns:
    headers = {simplify(header): header for header in table.unused}
    headers |= {role.names[0]: table.need(role) for role in table.roles}
    numbers, texts, candidates = {}, {}, {}
    for name, header in headers.items():
        values = None
        if table.holds(header, cells.day):
            values = table.parse(header, cells.day).astype("datetime64[D]").astype("datetime64[s]")
        elif table.holds(header, cells.number, 0.8) or not table.sample(header):
            parsed = table.parse(header, cells.number)
            numbers[name] = parsed.astype(np.int64) if (parsed % 1 == 0).all() else parsed
            values = numbers[name] if name in NUMBERED else None
        else:
            texts[name] = _as_text(table, header)
        is_group = header in table.selected and len(table.column(header).categories) == 1 < len(table)
        if values is not None and not is_group:
            candidates[name] = values
    require(numbers or candidates, f"{table.name}: no column holds numbers.")
    times = row_times(table, candidates, numbers)
    if table.groups:
        numbers["by"] = table.groups[1]

    order = np.arange(len(table))
    if sort and not _in_order(times, [*(text.codes for text in texts.values()), *numbers.values()]):
        order = np.lexsort((times.labels, times.times))
        table.note("The rows were not in order of date, and were sorted.")
    return Columns(
        {name: values[order] for name, values in numbers.items()},
        times.labels[order],
        table.origin,
        table.groups and table.groups[0],
        {name: Text(text.labels, text.codes[order]) for name, text in texts.items()},
        times.take(order),
        Places(headers, table.row_numbers[order]),
    )


def _as_text(table: RawTable, header: str) -> Text:
    column = table.column(header)
    given = [None if is_missing(text) and not text[:1].isalpha() else text for text in column.categories]
    given = [text and " ".join(text.split()) for text in given]
    labels = sorted(set(filter(None, given)), key=_natural)
    numbers = {label: number for number, label in enumerate(labels)}
    return Text(labels, np.array([numbers.get(text or "", -1) for text in given])[column.codes])


def _natural(label: str) -> tuple[object, ...]:
    """The same order however the rows come: `<5`, `5-14`, `15-24`, and then words."""
    is_below = re.match(r"(<|≤|under|below)\s*=?\s*(?=\d)", label, re.IGNORECASE)
    parts = re.split(r"(\d{1,18})", re.sub(r"^(>|≥|over)\s*=?\s*(?=\d)", "", label.casefold()))
    key = [int(part) if place % 2 else part for place, part in enumerate(parts)]
    return not is_below, key, label


def _in_order(times: RowTimes, others: Iterable[np.ndarray]) -> bool:
    """Series that follow one another, each in order, are left so: a model may count on that layout."""
    known = times.times[times.known]
    falls = known[1:] < known[:-1]
    if not falls.any():
        return True
    if falls.sum() > (known[1:] > known[:-1]).sum() or len(np.unique(known)) == len(known):
        return False
    changes = np.zeros(len(falls), bool)
    for column in others:
        values = column[times.known]
        starts = values[1:] != values[:-1]
        if 2 * (starts.sum() + 1) <= len(known):
            changes |= starts
    return bool(changes[falls].all() or _repeats_itself(known, falls))


def _repeats_itself(times: np.ndarray, falls: np.ndarray) -> bool:
    length = int(falls.argmax()) + 1
    return length > 1 and np.array_equal(times[length:], times[:-length])
