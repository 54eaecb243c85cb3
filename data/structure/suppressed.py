"""Columns of counts, in which a small count may be given only as a range, such as `<5`."""

import math
import re

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import counted
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.words import tidy
from epiberg.data.roles import Role

AT_LEAST, AT_MOST = Role(("at_least",)), Role(("at_most",))
_LARGEST_THRESHOLD = 20
_BELOW = re.compile(
    r"(?:<|(?:less|fewer) than|under|below|unter|weniger als|moins de|menos de|menor (?:que|a))\s*(\d{1,3})"
    r"|(\d{1,3})\s*(?:未満|미만)"
)
_UP_TO = re.compile(r"(?:<=|=<|≤|≦)\s*(\d{1,3})|(\d{1,3})\s*(?:or (?:fewer|less)|以下|이하)")
_BETWEEN = re.compile(r"(\d{1,3})\s*(?:-|~|to|bis|à|a)\s*(\d{1,3})")
_UNSTATED = re.compile(r"\*{1,3}|\[c\]|c|s|supp(ressed)?|confidential|masked|redacted")
_CODE = re.compile(r"-9{2,}(\.0+)?")


def parse_counts(table: RawTable, header: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's count, which may be negative; and if any is suppressed, how far each may be from the truth.

    A suppressed count is given as the middle of its range.
    """
    if all(role.candidates(table.unused) for role in (AT_LEAST, AT_MOST)):  # as `epiberg read` writes them
        least, most = (table.parse(table.need(role), cells.count) for role in (AT_LEAST, AT_MOST))
        table.refuse(
            most < least, table.used_for(AT_MOST) or header, "this is below the least. Swap the two."
        )
        return (least + most) / 2, (most - least) / 2
    values = table.parse(header, _count_or_hidden)
    _refuse_codes(table, header, values)
    if not (hidden := np.isinf(values)).any():
        return values, None

    # A file that writes its zeros hides only counts from 1 up, and one that states no range hides those
    # below the least that it shows.
    floor = int(_writes_zeros(table, header))
    shown = values[~hidden & (values > 0)].min(initial=math.inf)
    column = table.column(header)
    ranges = np.array([_range(floor, shown - 1, _unstarred(text)) for text in column.categories])
    least, most = ranges[column.codes].T
    table.refuse(
        hidden & ~(least <= most),
        header,
        "this count is suppressed, and nothing shows its range. Write the range, like <5.",
    )
    spelled = dict.fromkeys(
        f"'{text}' is {low:.0f} to {high:.0f}"
        for text, (low, high) in zip(column.categories, ranges, strict=True)
        if low <= high
    )
    table.note(
        f"In '{header}', {counted(hidden.sum(), 'suppressed cell', 'is')} known only to lie in a range "
        f"({'; '.join(list(spelled)[:4])}). Where one number is needed, it is the middle."
    )
    return np.where(hidden, (least + most) / 2, values), np.where(hidden, (most - least) / 2, 0)


def _writes_zeros(table: RawTable, header: str) -> bool:
    """Perhaps only in rows that `where` has left out."""
    return any(re.fullmatch(r"0([.,]0+)?", tidy(text)) for text in table.all_texts(header))


def _unstarred(text: str) -> str:
    return re.sub(r"(?<=\d)[*†]+$", "", tidy(text).lower())


def _count_or_hidden(text: str) -> float:
    if any(form.fullmatch(_unstarred(text)) for form in (_BELOW, _UP_TO, _BETWEEN, _UNSTATED)):
        return math.inf
    if not cells.number(text).is_integer():
        raise ValueError("a count: a whole number")
    return cells.number(text)


def _range(floor: int, unstated_top: float, text: str) -> tuple[float, float]:
    if match := _BETWEEN.fullmatch(text):
        return int(match[1]), int(match[2])
    if match := _BELOW.fullmatch(text) or _UP_TO.fullmatch(text):
        top = int(match[1] or match[2]) - (match.re is _BELOW)
        return min(floor, max(top, 0)), top
    if _UNSTATED.fullmatch(text) and 1 <= unstated_top < _LARGEST_THRESHOLD:
        return floor, unstated_top
    return math.nan, math.nan


def _refuse_codes(table: RawTable, header: str, values: np.ndarray) -> None:
    """A negative number may be a code for a hidden count, and not a correction."""
    codes, repeats = np.unique(values[values < 0], return_counts=True)
    if len(codes) != 1:
        return
    nines = _CODE.fullmatch(f"{codes[0]:.0f}") and (repeats[0] > 1 or codes[0] <= -999)
    if nines or (repeats[0] >= 3 and not ((values == 1) | (values == 2)).any()):
        table.refuse(
            values < 0,
            header,
            f"{codes[0]:.0f} looks like a code and not a correction. Leave it empty if the count is unknown, "
            "or write its range, like <5.",
        )
