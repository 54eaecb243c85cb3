"""The pieces that a report is made of. All text in them is escaped when the page is rendered."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def of(cls, columns: Mapping[str, Iterable[str]]) -> "Table":
        """From the cells under each heading."""
        return cls(tuple(columns), list(zip(*columns.values(), strict=True)))


class Cell(NamedTuple):
    """A column is sorted by `order`, and by its text where there is none."""

    text: str
    order: float | None = None
    link: str = ""
    colour: str = ""


@dataclass(frozen=True)
class SortableTable:
    header: Sequence[str]
    cells: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Code:
    text: str


Block = str | Picture | Table | SortableTable | Code
