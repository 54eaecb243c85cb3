"""Any table, as numeric columns: what a user's own model reads by default."""

from typing import NamedTuple

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import require
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.words import simplify
from epiberg.data.sources import Origin


class Columns(NamedTuple):
    """Numeric columns under their simplified headers, and a label for each row: its date, year or number."""

    arrays: dict[str, np.ndarray]
    labels: np.ndarray
    origin: Origin
    groups: list[str] | None = None
    """The labels that the column `by` numbers, for a model that pools groups."""


def as_columns(table: RawTable) -> Columns:
    headers = {simplify(header): header for header in table.unused}
    headers |= {role.names[0]: table.need(role) for role in table.roles}
    columns, labels = {}, np.arange(1, len(table) + 1)
    for name, header in headers.items():
        is_group = header in table.selected and len(table.column(header).categories) == 1 < len(table)
        if table.holds(header, cells.day):
            dates = table.parse(header, cells.day).astype("datetime64[D]").astype("datetime64[s]")
            labels = labels if is_group else dates
        elif table.holds(header, cells.number, 0.8):
            values = table.parse(header, cells.number)
            columns[name] = values.astype(np.int64) if (values % 1 == 0).all() else values
            labels = columns[name] if name in ("year", "day", "round", "time") and not is_group else labels
        else:
            table.note(f"Column '{header}' is not numeric, and was set aside.")
    require(columns, f"{table.name}: no column holds numbers.")
    if table.groups:
        return Columns(columns | {"by": table.groups[1]}, labels, table.origin, table.groups[0])
    return Columns(columns, labels, table.origin)
