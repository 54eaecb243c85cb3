"""Cases that a line list gives more than once."""

import re

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.errors import Ambiguous, counted, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.grid import categorical, comparable, where_text
from epiberg.data.reading.words import is_missing, simplify, spellings
from epiberg.data.roles import Role

_NUMBER = "id|identifier|no|nr|num|number|nummer|n[uú]m[eé]ro|code|ref|reference"
_CASE = "case|patient|person|subject|individual|record|notification|fall|cas|caso|paciente|paziente"
CASE_ID = Role(
    ("id",),
    (
        rf"({_CASE})(en)?_?({_NUMBER})|({_NUMBER})_(d[eu]l?_)?({_CASE})|(病例|個案|个案|患者|症例|환자_?|확진자_?)(編號|编号|番号|번호|id)",
        rf"u?uid|unique_?id|{_CASE}|[編编][號号]|番号|번호",
    ),
)
_SHARED = re.compile(
    r"(.*_)?(house\w*|hh\w*|family|haushalt\w*|hogar|m[ée]nage|foyer|cluster|outbreak|contact|infector|source|index"
    r"|parent|address|post\w*|zip\w*|lat\w*|lon\w*|age|time\w*)(_.*)?|.*(家|世帯|[戶户]|가구).*"
)
_MIN_DISTINCT = 0.4
_MIN_UNNAMED = 5


def names_a_case(header: str) -> bool:
    """`case_id` does, whereas `id` may number the rows of any table."""
    return any(re.fullmatch(rf"({_CASE})_?(id|identifier)", form) for form in spellings(header))


def set_aside_repeats(table: RawTable) -> np.ndarray | slice:
    """Rows that are the same in every column, the case's identifier included, are one case.

    Gives the rows that were kept.
    """
    choice = table.options.repeats
    if choice == "all":
        return slice(None)
    named = [header] if (header := table.chosen(CASE_ID)) else CASE_ID.candidates(table.unused)
    unnamed = [] if named else [h for h in table.unused if _could_identify(table, h)]
    for header in named[:1] or unnamed:
        later, first = repeated_rows(table, header)
        # A plain `id` with few values is that of a place or a group.
        of_a_case = table.chosen(CASE_ID) or (named and simplify(header) != "id")
        if not of_a_case and len(later) > (1 - _MIN_DISTINCT) * len(table):
            continue
        differs = _differ(table, later, first)
        if not named and (len(later) < _MIN_UNNAMED or differs.any()) and not choice:
            continue
        if differs.any() and not choice:
            ours, theirs = first[differs.argmax()], later[differs.argmax()]
            raise Ambiguous(
                f"{table.name}, rows {table.row(ours)} and {table.row(theirs)}: both have the identifier "
                f"'{table.text(ours, header)}' in column '{header}', but they differ. Pass "
                f"{option('repeats', 'first')} to keep the first row of each case, or "
                f"{option('repeats', 'all')} to count every row."
            )
        if not len(later):
            return slice(None)
        table.note(
            f"{counted(len(later), 'row', 'repeats')} a case that '{header}' has already given. Each case "
            "counts once."
        )
        table.keep(kept := np.bincount(later, minlength=len(table)) == 0)
        return kept
    require(
        not choice,
        f"{table.name}: {option('repeats')} needs each case's identifier. Name it with "
        f"{option('columns', {'id': 'NAME'})}.",
    )
    return slice(None)


def _could_identify(table: RawTable, header: str) -> bool:
    sample = table.sample(header)
    coded = all(any(map(str.isdigit, text)) and not re.search(r"\d[.,]\d", text) for text in sample)
    varied = len(set(sample)) >= max(20, _MIN_DISTINCT * min(len(table), 200))
    shared = any(map(_SHARED.fullmatch, spellings(header)))
    return varied and coded and not shared and not table.holds(header, cells.day, 0.5)


def repeated_rows(table: RawTable, header: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose identifier an earlier row has, and the first row with each of those."""
    column = table.raw(header)
    rows = _sharing_a_hash(column) if isinstance(column, np.ndarray) else np.arange(len(column))
    if isinstance(column, np.ndarray) and (np.strings.str_len(column[rows]) == column.itemsize).any():
        column = table.column(header)[rows].remove_unused_categories()
    elif isinstance(column, np.ndarray):
        column = categorical(column[rows].astype(object))
        column = column.rename_categories(lambda text: text.decode(errors="backslashreplace"))
    known = ~where_text(column, is_missing)
    rows, codes = rows[known], column.codes[known]
    first = np.zeros(len(column.categories), np.int64)
    first[codes[::-1]] = rows[::-1]
    again = first[codes] != rows
    return rows[again], first[codes][again]


def _sharing_a_hash(column: np.ndarray) -> np.ndarray:
    """Sorting numbers is many times quicker than comparing millions of texts."""
    words = np.ascontiguousarray(column).view(np.uint64).reshape(len(column), -1)
    hashes = words[:, 0].copy()
    for word in words.T[1:]:
        hashes ^= hashes >> np.uint64(31)
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes += word
    ordered = np.sort(hashes)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(pd.Series(hashes, copy=False).isin(shared)) if len(shared) else np.arange(0)


def _differ(table: RawTable, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    differs = np.zeros(len(ours), bool)
    for header in table.headers if len(ours) else ():
        values = comparable(table.raw(header))
        differs |= values[ours] != values[theirs]
    return differs
