"""Which columns hold the counts. A table with none is a line list."""

import re

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.errors import Ambiguous, InputError, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.dates import MONTH_NUMBERS
from epiberg.data.reading.words import simplify
from epiberg.data.roles import Role
from epiberg.data.structure.labels import may_name_everyone
from epiberg.data.structure.measures import kind_of, name_different_measures
from epiberg.data.structure.periods import MAX_PERIODS
from epiberg.data.structure.repeats import CASE_ID, names_a_case
from epiberg.data.times import DATE, RELEASE

_COUNTED = "onsets|cases|counts?|deaths|visits|incidence|admissions|diagnoses"
COUNT = Role(
    ("onsets", "count", "cases"),
    (
        r"(new_|daily_)?(cases|counts?|incidence)|case_count|n|number|confirm(ed)?|ili_?total",
        r"(新增|確定|确诊|確診|[發发]病)?(病例|個案|人)[數数]|(類流感|流感及).*人次|(신규_?)?(확진자|환자|발생)_?수?|건수"
        r"|(新規)?(陽性|感染|患|発症)者数",
        r"(neue_)?fälle|faelle|anzahl|fallzahl|(nouveaux_|nombre_de_)?cas|casos|casi|aantal",
        rf"total_({_COUNTED})|({_COUNTED})_total",
        rf"(.*_)?({_COUNTED})(_.*)?",
        "(metric_)?value|observation|valor|valeur|wert",
    ),
    adds=True,
)
ABOUT_A_PERSON = re.compile(
    r"(.*_)?(age|id|sex|gender|no|code|case|row|index|unnamed)(_.*)?|\d*|.*(年[齡龄]|[編编序][號号]|나이|연령|번호|alter)"
)
_RATE = re.compile(r"(.*_)?(per_\d+k?|rate|percent)(_.*)?")


def is_stated_line_list(table: RawTable, counts: Role) -> bool:
    require(
        not (table.options.line_list and table.chosen(counts)),
        f"A line list has no column of counts: drop {option('line_list', True)} or {option('columns')}.",
    )
    return table.options.line_list


def named_counts(table: RawTable) -> list[str]:
    """In a line list, a column such as `cases_id` or `date_of_visits` holds no count."""
    if is_stated_line_list(table, COUNT):
        return []
    if table.chosen(COUNT):
        headers = table.need_all(COUNT)
    else:
        found = COUNT.candidates(table.unused)
        if all(table.holds(h, cells.day) or "id" in simplify(h).split("_") for h in found):
            return []
        header = found[0] if len(found) == 1 else _one_of(table, found, table.which_column(COUNT, found))
        headers = [table.use(COUNT, header)]
        require(
            not _RATE.fullmatch(simplify(headers[0])),
            f"{table.name}: column '{headers[0]}' looks like a rate. Give counts, or confirm it with "
            f"{option('columns')}.",
        )
    if table.holds(headers[0], cells.flag) and not table.holds(headers[0], cells.number):
        raise InputError(
            f"{table.name}: column '{headers[0]}' says yes or no, and counts nothing. If each row is one "
            f"case, pass {option('line_list', True)}."
        )
    return headers


def unnamed_counts(table: RawTable, times: np.ndarray) -> list[str]:
    """A lone numeric column beside times that never repeat, or the total of several."""
    if table.options.line_list or table.chosen(CASE_ID) or any(map(names_a_case, table.unused)):
        return []
    numeric = [
        header
        for header in table.unused
        if table.holds(header, cells.number, 0.5) and not any(r.candidates([header]) for r in (DATE, RELEASE))
    ]
    one_each = len(times) <= MAX_PERIODS and pd.Series(times).dropna().is_unique
    doubtful = [header for header in numeric if not ABOUT_A_PERSON.fullmatch(simplify(header))]
    if one_each and doubtful and len(table.unused) == 1:
        return [table.use(COUNT, doubtful[0])]
    if doubtful or (numeric and one_each and len(times) >= 8):
        question = f"{table.lacks(COUNT)} If each row is one case, pass {option('line_list', True)}."
        return [table.use(COUNT, _one_of(table, numeric, InputError(question)))]
    return []


def _one_of(table: RawTable, headers: list[str], question: InputError) -> str:
    """The column that is the total of the others, unless they are different measures."""
    of_times = any(simplify(header) in MONTH_NUMBERS for header in headers)
    if len(headers) < 2 or of_times or name_different_measures(headers):
        raise question
    if len(headers) > 2 and (total := _total_of(table, headers)):
        table.note(f"Column '{total}' is the total of the {len(headers) - 1} others, which were set aside.")
        return total
    parts = "+".join(headers) if len(headers) <= 8 else f"{headers[0]}+{headers[1]}+..."
    raise Ambiguous(
        f"{question} To add columns, join them with +, as in {option('columns', {'onsets': parts})}."
    )


def _total_of(table: RawTable, headers: list[str]) -> str | None:
    """By its name, if the arithmetic is near; and otherwise only if it is exact beyond chance."""
    try:
        values = np.nan_to_num([table.parse(header, cells.or_zero(cells.number)) for header in headers])
    except InputError:
        return None
    largest = int(values.sum(axis=1).argmax())
    total, parts = values[largest], np.delete(values, largest, axis=0)
    gap = np.abs(total - parts.sum(axis=0))
    if may_name_everyone(headers[largest]):
        return headers[largest] if gap.sum() <= 0.15 * total.sum() else None
    # Two columns that add up to a third may as well be positives, negatives and tests.
    enough = len(parts) > 2 or kind_of(headers[largest]) == "cases"
    mixed = total[parts.max(axis=0) < total]
    return headers[largest] if enough and not gap.any() and np.log(4 * np.pi * mixed).sum() / 2 > 14 else None
