"""Every row of a source as text, before it is known which is the header."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiberg.data.errors import require
from epiberg.data.memory import free_bytes

FEW_LABELS = 5000
MAX_COLUMNS = 2000
MAX_CELLS = 500_000_000
_BYTES_FOR_EACH_CELL = 8


@dataclass
class Grid:
    """
    Attributes:
        columns: each is categorical; or, in a long file, only the first bytes of cells that rarely repeat.
        head: the first rows in whole, each with just the cells that it was written with.
        separator: which hints at the decimal mark.
        whole: reads one of the shortened columns again, in full.
        from_1904: a workbook says that its serial dates count from 1904.
        source_rows: where each row stood in the source, if the grid has been rearranged.
    """

    columns: list[pd.Categorical | np.ndarray]
    head: list[list[str]]
    separator: str = ","
    first_row: int = 1
    whole: Callable[[int], pd.Categorical] | None = None
    from_1904: bool = False
    source_rows: np.ndarray | None = None

    @classmethod
    def of(cls, rows: Sequence[list[str]], head: int) -> "Grid":
        width = max(map(len, rows), default=0)
        columns = [
            categorical(row[place] if place < len(row) else "" for row in rows) for place in range(width)
        ]
        return cls(list(columns), [row + [""] * (width - len(row)) for row in rows[:head]])

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def row(self, position: int) -> list[str]:
        cells = (column[position] for column in self.columns)
        return [(cell.decode(errors="ignore") if isinstance(cell, bytes) else cell).strip() for cell in cells]

    def in_full(self, place: int) -> pd.Categorical:
        if isinstance(column := self.columns[place], np.ndarray):
            assert self.whole
            column = self.columns[place] = self.whole(place)
        return column

    def filled(self, place: int) -> np.ndarray:
        column = self.columns[place]
        if isinstance(column, np.ndarray):
            return (column != b"") & (column != b" ")
        return where_text(column, lambda text: bool(text.strip()))


def categorical(texts: Iterable[str]) -> pd.Categorical:
    codes, distinct = pd.factorize(texts if isinstance(texts, np.ndarray) else np.array(list(texts), object))
    return pd.Categorical.from_codes(codes, pd.Index(distinct, object), validate=False)


def where_text(column: pd.Categorical, test: Callable[[str], object]) -> np.ndarray:
    """Each distinct text is tested once."""
    passed = np.array([bool(test(text)) for text in column.categories], bool)
    return passed[column.codes] if passed.any() != passed.all() else np.full(len(column), passed.any())


def comparable(column: pd.Categorical | np.ndarray) -> np.ndarray:
    """Values that are equal where the cells are."""
    return column if isinstance(column, np.ndarray) else column.codes


def labels_in(column: pd.Categorical, rows: np.ndarray) -> list[str]:
    return list(column.categories[np.unique(column.codes[rows])])


def has_few_labels(column: pd.Categorical | np.ndarray) -> bool:
    return not isinstance(column, np.ndarray) and len(column.categories) <= FEW_LABELS


def require_size(rows: int, columns: int, name: str) -> None:
    require(
        columns <= MAX_COLUMNS,
        f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Keep those that you need.",
    )
    most = min(MAX_CELLS, max(int(free_bytes() / _BYTES_FOR_EACH_CELL), 10**6))
    require(
        rows * (columns + 8) <= most,
        f"{name} has {rows:,} rows of {columns:,} columns, and the limit for that width is "
        f"{most // (columns + 8):,} rows{' in the free memory' * (most < MAX_CELLS)}. Keep those that you "
        "need.",
    )
