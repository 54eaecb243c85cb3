"""Rows under the header that are not data. Each function gives their positions."""

import re
from collections.abc import Iterable

import numpy as np

from epiberg.data.reading.grid import FEW_LABELS, Grid, comparable, has_few_labels, where_text
from epiberg.data.reading.header import is_value
from epiberg.data.reading.words import is_missing, is_total, starts_as_total, tidy

_NOTE_ROWS = 30
_REMARK = re.compile(
    r"[#*※©†`]|(data )?(source|note|quelle|stand|generated|updated|exported)s?\b"
    r"|註|注|備註|备注|[資资]料[來来]源|출처|자료|주\s?[):]",
    re.IGNORECASE,
)


def repeats_of_header(grid: Grid, header: int, data: np.ndarray) -> np.ndarray:
    same = data.copy()
    for column in grid.columns:
        cells = comparable(column)
        same &= cells == cells[header]
    return np.flatnonzero(same)


def second_header(grid: Grid, rows: np.ndarray) -> list[int]:
    """Units or a translation: only words, above every value of the next row."""
    if len(rows) < 3:
        return []
    first, second = grid.row(rows[0]), grid.row(rows[1])
    above = [ours for ours, theirs in zip(first, second, strict=True) if is_value(theirs)]
    worded = (all(first) or any(not is_missing(cell) for cell in above)) and not any(
        character.isdigit() for cell in first for character in cell
    )
    return [rows[0]] * (worded or (len(first) > 1 and all(map(is_missing, first))))


def total_rows(grid: Grid, data: np.ndarray, filled: list[np.ndarray]) -> np.ndarray:
    """Rows that begin with such a word.

    If it recurs among other labels it is a stratum, which a user may want.
    """
    totals, unlabelled = np.zeros(len(data), bool), data.copy()
    for column, cells in zip(grid.columns, filled, strict=True):
        marked = where_text(column, is_total) & unlabelled if has_few_labels(column) else totals[:0]
        if marked.any() and (where_text(column, is_value)[data].any() or marked.sum() == 1 < data.sum()):
            totals |= marked
        if not (unlabelled := unlabelled & ~cells).any():
            break
    for row in np.flatnonzero(data)[1:][-_NOTE_ROWS:]:
        label, earlier = (next(filter(None, grid.row(position))) for position in (row, int(data.argmax())))
        totals[row] |= starts_as_total(label) and (
            is_value(earlier) or _lacks_values(grid.row(row), grid.row(int(data.argmax())))
        )
    return np.flatnonzero(totals)


def footnotes(grid: Grid, rows: np.ndarray, occupied: np.ndarray) -> list[int]:
    """The rows at the end that read as notes."""
    found = []
    for before, position in zip(rows[-2::-1][:_NOTE_ROWS], rows[::-1], strict=False):
        after_a_gap = position > before + 1 and not occupied[position - 1]
        if not _is_note(grid.row(position), grid.row(rows[0]), after_a_gap):
            break
        found.append(position)
    return found[::-1]


def _is_note(row: list[str], usual: list[str], after_a_gap: bool) -> bool:
    """A mistyped row must not pass for one, so a row with values needs a remark or a sentence in front."""
    place, text = next((place, tidy(cell)) for place, cell in enumerate(row) if cell)
    if any(usual[:place]) or is_value(text):
        return False
    if _REMARK.match(text) and (is_value(usual[place]) or _lacks_values(row, usual)):
        return True
    if is_missing(text) or not re.search(r"[^\W\d]{2}", text):
        return False
    alone = not any(row[place + 1 :]) and sum(map(bool, usual)) > 1
    stands_out = alone or (after_a_gap and not any(map(is_value, row)))
    sentence = len(text.split()) > 2 or ":" in text or len(text.encode()) > 2 * len(text) > 12
    if is_value(usual[place]):
        return stands_out or (sentence and not any(map(str.isdigit, text[:8])))
    return stands_out and sentence


def _lacks_values(row: list[str], usual: list[str]) -> bool:
    return any(is_value(theirs) and not is_value(ours) for ours, theirs in zip(row, usual, strict=True))


def unlabelled_total(grid: Grid, rows: np.ndarray) -> list[int]:
    """A last row that lacks a label, and holds only the sums of the columns above it."""
    if not 3 <= len(rows) <= FEW_LABELS:
        return []
    first, last = grid.row(rows[0]), grid.row(rows[-1])
    unlabelled = any(theirs and not ours for theirs, ours in zip(first, last, strict=True))
    sums = (
        total == _sum(column[rows[:-1]]) for column, total in zip(grid.columns, last, strict=True) if total
    )
    return [rows[-1]] if unlabelled and all(sums) else []


def _sum(cells: Iterable[str]) -> str:
    return str(sum(int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 16))
