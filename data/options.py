"""What a user can tell the reader when a table does not speak for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields

from epiberg.data.errors import require, require_choice
from epiberg.data.option_names import option
from epiberg.data.reading.dates import FROM_1904, ORDERS
from epiberg.data.reading.numbers import MARKS
from epiberg.data.reading.weeks import NUMBERINGS

FOR_ANY_TABLE = ("columns", "where", "dates", "decimal", "encoding", "sheet")
_CHOICES = {
    "absent": ("unobserved", "zero"),
    "weeks": NUMBERINGS,
    "dates": (*ORDERS, FROM_1904),
    "decimal": MARKS,
    "counts": ("new", "cumulative"),
    "week_dates": ("start", "end"),
    "zeros": ("batched", "real"),
    "blanks": ("batched", "unobserved"),
    "repeats": ("first", "all"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a table. What is left as None is worked out from the table.

    Attributes:
        columns: the header that plays each role, as in `{"onsets": "deaths_kansas"}`. Columns of counts can
            be added, as in `{"onsets": "North+South"}`.
        where: the rows to keep, as in `{"county": "Taipei City", "sex": ["f", "m"]}`.
        absent: whether a period with no row in a table of counts is `unobserved` or `zero`.
        line_list: each row is one case, whatever numeric columns there are.
        weeks: how they are numbered: `mmwr`, `iso` or `taiwan`.
        dates: `day-first`, `month-first`, `year-first` or `minguo`; or `1904` for serial numbers from then.
        decimal: the decimal mark: `point` or `comma`.
        counts: whether they are `new` in each period, or `cumulative`.
        week_dates: whether a date is the `start` or the `end` of its week.
        zeros: whether days of zero are `real`, or `batched` into the next count.
        blanks: whether days with no count are `unobserved`, or `batched` into the next count.
        repeats: of the rows that share a case's identifier, keep the `first` or `all`.
        pool: columns that are mere labels, so that rows are pooled whatever they say.
        from_: the first date or day number to use.
        until: the last one.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    absent: str = "unobserved"
    line_list: bool = False
    weeks: str | None = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    counts: str | None = None
    week_dates: str | None = None
    zeros: str | None = None
    blanks: str | None = None
    repeats: str | None = None
    pool: Sequence[str] = ()
    from_: str | int | None = None
    until: str | int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "pool", (self.pool,) if isinstance(self.pool, str) else tuple(self.pool))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None or name == "absent":
                require_choice(option(name), value, choices)


def refuse_options(options: ReadOptions, names: Sequence[str], what: str) -> None:
    """For options that would otherwise be ignored."""
    for name in names:
        require(
            getattr(options, name) == getattr(ReadOptions(), name),
            f"{option(name)} does not apply to {what}. Drop it.",
        )


def options_besides(*names: str) -> list[str]:
    return [each.name for each in fields(ReadOptions) if each.name not in (*FOR_ANY_TABLE, *names)]
