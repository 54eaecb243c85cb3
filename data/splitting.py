"""Splits a table's rows into groups, each as `where` would choose it."""

import numpy as np

from epiberg.data.errors import require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.selection import meaning_of

MAX_GROUPS = 1000
ALL = "all"
"""The label of rows that are not split."""
BLANK = "(blank)"
_SPELLINGS_OF_EACH = 10


def split_rows(table: RawTable, by: str) -> dict[str, RawTable]:
    labels, numbers = label_rows(table, by)
    places = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])
    parts = {label: table.part(rows) for label, rows in zip(labels, places, strict=True)}
    whole = table.part()
    for label, part in parts.items():
        part.whole = whole
        part.mark_selected(table.header_or_role(by), [label])
    return parts


def with_groups(table: RawTable, by: str) -> RawTable:
    """For a model that pools them."""
    rows = table.part()
    rows.groups, rows.grouped_by = label_rows(table, by), table.header_or_role(by)
    return rows


def label_rows(table: RawTable, by: str) -> tuple[list[str], np.ndarray]:
    """A column's labels in the table's order, and each row's number among them. Spellings of one are one."""
    header = table.header_or_role(by)
    require(
        header not in table.pooled,
        f"{option('by', by)} keeps apart what {option('pool', header)} adds together. Drop one.",
    )
    column = table.column(header)
    _require_few(table, header, len(column.categories), _SPELLINGS_OF_EACH * MAX_GROUPS)
    labels: dict[object, str] = {}
    label_of = np.empty(len(column.categories), object)
    for code in column.unique().codes:
        text = " ".join(column.categories[code].split()) or BLANK
        label_of[code] = labels.setdefault(meaning_of(text), text)
    _require_few(table, header, len(labels), MAX_GROUPS)

    numbers = {label: number for number, label in enumerate(labels.values())}
    return list(numbers), np.array([numbers[label] for label in label_of])[column.codes]


def _require_few(table: RawTable, header: str, count: int, most: int) -> None:
    require(
        count <= most,
        f"{table.name}: column '{header}' has {count:,} different values, and the limit for {option('by')} "
        f"is {MAX_GROUPS:,} groups. Choose a column such as the region, or keep some rows with "
        f"{option('where')}.",
    )
