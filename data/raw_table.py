"""The table that every reader starts from: finds columns by role, and parses them."""

import copy
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.cells import DateParser, Parser
from epiberg.data.errors import Ambiguous, InputError, listed, require, require_choice
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions, options_besides, refuse_options
from epiberg.data.reading.dates import BUDDHIST, ORDERS, as_iso_dates, has_buddhist_year
from epiberg.data.reading.encodings import LEGACY
from epiberg.data.reading.grid import Grid
from epiberg.data.reading.header import is_value
from epiberg.data.reading.layout import Layout, find_layout
from epiberg.data.reading.numbers import as_plain_numbers
from epiberg.data.reading.selection import matching_rows
from epiberg.data.reading.words import is_missing, simplify, tidy
from epiberg.data.roles import Role
from epiberg.data.sources import Origin, Source, load_grid

_SAMPLE, _SAMPLED_ROWS = 200, 20_000
_EARLY_JANUARY = re.compile(r"\d{4}-01-(0\d|1[012])")
_TRADITIONAL = re.compile("[週縣別數發確診齡總國]")


class Reshaped(NamedTuple):
    """A grid that has been turned so that time runs down it, and the header that plays each named role."""

    grid: Grid
    layout: Layout
    columns: Mapping[str, str]


class TableFormat(NamedTuple):
    """What must be known of a kind of table in order to find its header and its rows.

    Attributes:
        roles: of its columns. With none, the user may name any.
        takes: the reading options that apply, besides those for any table.
        reshape: turns a grid if it needs it, given the position of its header and its name.
        typed: the class that a reader in `epiberg.data` makes of it, if there is one.
        load: in place of `load_grid`, for a table that can also come as several files.
        in_scenario: whether a scenario names the file, so that the user has no reading options for it.
    """

    roles: Sequence[Role] = ()
    takes: Sequence[str] = ()
    reshape: Callable[[Grid, int | None, str], Reshaped | None] = lambda *_: None
    typed: type | tuple[()] = ()
    load: Callable[[Source, ReadOptions, Callable[[str], bool]], tuple[Grid, int | None, Origin]] = load_grid
    in_scenario: bool = False


class RawTable:
    """A source's rows, still as text. Choosing or splitting rows comes before any of them is typed.

    `settled` holds the columns that the user has `pooled` or `selected` on, about which nothing is asked.
    """

    complete_until: int | None = None
    """A day up to which the source is known to run, though these rows may end sooner."""
    falls_elsewhere = False
    """Whether the source's other rows show that its counts are no running total."""
    has_delay_columns = False
    """Whether these rows were cut from a wide triangle, and so hold reports from after `complete_until`."""
    groups: tuple[list[str], np.ndarray] | None = None
    """For a model that pools groups: their labels, and each row's number among them."""
    grouped_by: str | None = None
    """The column that those come from."""
    whole: "RawTable | None" = None
    """The table of which these rows are one group."""
    _visible: np.ndarray | slice = slice(None)

    def __init__(self, source: Source, kind: TableFormat, options: ReadOptions | None) -> None:
        self.options = options = options or ReadOptions()
        self._in_scenario = kind.in_scenario
        refuse_options(options, options_besides(*kind.takes), "this kind of table")
        self.roles = roles = kind.roles or [Role((name,)) for name in options.columns]
        named = set(map(simplify, [*options.columns.values(), *options.where]))
        grid, header, self.origin = kind.load(
            source,
            options,
            lambda text: simplify(text) in named or any(role.candidates([text]) for role in roles),
        )
        # A user who names the column `2019` wants it as a column.
        as_it_is = any(simplify(cell) in named and is_value(cell) for cell in grid.head[header or 0])
        if not (shape := None if as_it_is and header is not None else kind.reshape(grid, header, self.name)):
            if header is None:
                raise InputError(
                    f"{self.name}: there is no header. Add a row above the data that names each column."
                )
            shape = Reshaped(grid, find_layout(grid, header, self.name), {})
        self.title = " ".join(cell for row in grid.head[: header or 0] for cell in row)
        self._grid, (self._places, self._rows, notes, warnings) = shape.grid, shape.layout
        self.origin.notes += notes
        self.origin.warnings += warnings
        self._columns: dict[str, pd.Categorical] = {}
        self._chosen = self._resolve_choices({**shape.columns, **options.columns})
        self._used = {header for headers in self._chosen.values() for header in headers}
        self._used_for: dict[Role, str] = {}
        self.pooled = [self._header_called(name) for name in options.pool]
        self.selected: list[str] = []
        for name, values in options.where.items():
            self._select(name, values)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def name(self) -> str:
        return self.origin.name

    @property
    def settled(self) -> set[str]:
        return {*self.pooled, *self.selected}

    @property
    def headers(self) -> list[str]:
        return list(self._places)

    @property
    def unused(self) -> list[str]:
        return [header for header in self._places if header not in self._used]

    @property
    def minguo(self) -> bool:
        """Whether two-digit years are Taiwan's: the user says so, or the file is evidently from there."""
        evident = "Big5" in self.origin.notes[0] or _TRADITIONAL.search("".join(self._places))
        return self.options.dates == "minguo" if self.options.dates else bool(evident)

    def chosen(self, role: Role) -> str | None:
        """The column that the user named for the role."""
        return self._chosen[role][0] if role in self._chosen else None

    def used_for(self, role: Role) -> str | None:
        """The column that has been read for the role."""
        return self._used_for.get(role)

    def find(self, role: Role) -> str | None:
        """The column that plays the role, if any does. A tie is put to the user."""
        found = self._chosen[role][:1] if role in self._chosen else role.candidates(self.unused)
        if len(found) > 1:
            raise self.which_column(role, found)
        return self.use(role, found[0]) if found else None

    def need(self, role: Role) -> str:
        if (header := self.find(role)) is None:
            raise self.lacks(role)
        return header

    def need_all(self, role: Role) -> list[str]:
        """For a role whose columns can be added: the user may have named several."""
        return [self.use(role, header) for header in self._chosen.get(role, ())] or [self.need(role)]

    def use(self, role: Role, header: str) -> str:
        self._used.add(header)
        self._used_for[role] = header
        how = "used" if header == role.names[0] else f"read as '{role.names[0]}'"
        self.note(f"Column '{header}' was {how}.")
        return header

    def ignore(self, headers: Iterable[str]) -> None:
        """Keep these columns from being taken for any role."""
        self._used.update(headers)

    def which_column(self, role: Role, headers: Sequence[str]) -> InputError:
        return InputError(
            f"{self.name}: which column is '{role.names[0]}'? It could be {listed(headers, 'or')}. "
            f"{self._how_to_name(role, 'Choose')}"
        )

    def lacks(self, role: Role) -> InputError:
        guessed = any(name in self.origin.notes[0] for name in LEGACY.values())
        hint = f" If those headers look wrong, pass {option('encoding')}." * (
            guessed and not self._in_scenario
        )
        return InputError(
            f"{self.name}: no column for '{role.names[0]}' among {listed(self.headers)}. "
            f"{self._how_to_name(role, 'Name it')}{hint}"
        )

    def _how_to_name(self, role: Role, verb: str) -> str:
        if self._in_scenario:
            return f"Give it the header '{role.names[0]}'."
        return f"{verb} with {option('columns', {role.names[0]: 'NAME'})}."

    def column(self, header: str) -> pd.Categorical:
        if header not in self._columns:
            column = self._grid.in_full(self._places[header])
            codes = column.codes[self._span]
            present = np.zeros(len(column.categories), bool)
            present[codes] = True
            if not present.all():
                codes = (present.cumsum() - 1).astype(codes.dtype)[codes]
            texts = column.categories[present]
            self._columns[header] = pd.Categorical.from_codes(codes, texts, validate=False)
        return self._columns[header]

    def all_texts(self, header: str) -> pd.Index:
        """Every distinct cell of the column, in rows that are used or not."""
        column = self._grid.in_full(self._places[header])
        return column.categories[np.flatnonzero(np.bincount(column.codes[self._visible]))]

    def raw(self, header: str) -> pd.Categorical | np.ndarray:
        """Like `column`; but cells that rarely repeat may come as their first bytes, which is far quicker."""
        column = self._grid.columns[self._places[header]]
        return column[self._span] if isinstance(column, np.ndarray) else self.column(header)

    def sample(self, header: str) -> list[str]:
        """Some of the column's values, found without reading it all."""
        place, head = self._places[header], self._grid.head
        if isinstance(column := self._grid.columns[place], np.ndarray):
            texts = [
                head[row][place] for row in self._rows[:_SAMPLE] if row < len(head) and place < len(head[row])
            ]
        else:
            spread = self._rows[:: 1 + len(self) // _SAMPLED_ROWS]
            texts = list(column.categories[np.unique(column.codes[spread])[:_SAMPLE]])
        if all(map(is_missing, texts)):
            texts = list(self.column(header).categories[:_SAMPLE])
        return [tidy(text) for text in texts if not is_missing(text)]

    def parse(self, header: str, parser: Parser, words: bool = False) -> np.ndarray:
        """The column as floats, NaN where missing. Each distinct text is parsed once.

        With `words`, a cell such as `pending` stands for a value that is not known.
        """
        column = self.column(header)
        given = {code: tidy(text) for code, text in enumerate(column.categories) if not is_missing(text)}
        values, faults = np.full(len(column.categories), np.nan), {}
        texts, order = self._respelled(header, list(given.values()), parser)
        for code, text in zip(given, texts, strict=True):
            try:
                values[code] = parser(text)
            except ValueError as expected:
                if not words or any(map(str.isdigit, text)):
                    faults[code] = (
                        f"a date that is {ORDERS[order]}, like the others" if order else str(expected)
                    )
        if faults:
            code = column.codes[first := int(np.isin(column.codes, list(faults)).argmax())]
            problem = f"'{given[code][:40]}' is not {faults[code]}. Correct it, or leave it empty if unknown."
            raise self.fault(first, header, problem)
        if isinstance(parser, DateParser):
            self.note_buddhist_years(header, set(given.values()) - set(texts))
        if order and (note := f"Dates in '{header}' are {ORDERS[order]}.") not in self.origin.notes:
            self.note(note)
            if not self.options.dates and len(texts) > 2 and all(map(_EARLY_JANUARY.fullmatch, texts)):
                self.warn(
                    f"{note} They could be the firsts of months: if so, say which order with "
                    f"{option('dates')}."
                )
        return values[column.codes]

    def holds(self, header: str, parser: Parser, share: float = 1.0) -> bool:
        """Whether the column has values, and that share of a sample of them are of the parser's kind."""
        try:
            texts = self._respelled(header, self.sample(header), parser)[0]
        except Ambiguous:
            return True
        return bool(texts) and sum(cells.accepts(parser, text) for text in texts) >= share * len(texts)

    def labels(self, header: str) -> np.ndarray:
        """The column as text, none of it empty."""
        column = self.column(header)
        labels = np.array([" ".join(text.split()) for text in column.categories], object)[column.codes]
        self.refuse(labels == "", header, "this cell is empty. Fill it in.")
        return labels

    def row(self, position: int) -> int:
        place, moved = self._rows[position], self._grid.source_rows
        return int(place if moved is None else moved[place]) + self._grid.first_row

    @property
    def row_numbers(self) -> np.ndarray:
        moved = self._grid.source_rows
        return (self._rows if moved is None else np.asarray(moved)[self._rows]) + self._grid.first_row

    def text(self, position: int, header: str) -> str:
        return self._grid.row(self._rows[position])[self._places[header]]

    def note(self, text: str) -> None:
        self.origin.notes.append(text)

    def warn(self, text: str) -> None:
        self.origin.warnings.append(text)

    def note_buddhist_years(self, header: str, texts: Iterable[str]) -> None:
        if any(map(has_buddhist_year, texts)):
            self.note(f"Years in '{header}' are Buddhist, and {BUDDHIST} was taken off them.")

    def fault(self, position: int, header: str, problem: str) -> InputError:
        return InputError(f"{self.name}, row {self.row(position)}, column '{header}': {problem}")

    def refuse(self, wrong: np.ndarray, header: str, problem: str) -> None:
        """Raise for the first row marked wrong, if there is one."""
        if wrong.any():
            raise self.fault(int(wrong.argmax()), header, problem)

    def keep(self, rows: np.ndarray) -> None:
        self._rows = self._rows[rows]
        self._columns.clear()
        self.groups = self.groups and (self.groups[0], self.groups[1][rows])

    def part(self, rows: np.ndarray | slice = slice(None), alone: bool = False) -> "RawTable":
        """A copy with these rows, to be typed by itself. If `alone`, the others cannot even be looked at."""
        part, origin = copy.copy(self), self.origin
        part.origin = replace(origin, notes=list(origin.notes), warnings=list(origin.warnings))
        part._rows, part._columns, part.selected = self._rows[rows], {}, list(self.selected)
        part._used, part._used_for = set(self._used), dict(self._used_for)
        part._visible = part._rows if alone else self._visible
        part.groups = self.groups and (self.groups[0], self.groups[1][rows])
        part.whole = None if alone else self.whole
        return part

    def as_frame(self) -> pd.DataFrame:
        """The rows in use, with numbers as numbers."""
        return pd.DataFrame(
            {
                header: self.parse(header, cells.number)
                if self.holds(header, cells.number)
                else np.asarray(self.column(header))
                for header in self.headers
            }
        )

    def header_or_role(self, name: str) -> str:
        roles = [role for role in self.roles if name in role.names]
        playing = list(filter(None, map(self.chosen, roles)))
        playing = playing or [header for role in roles for header in role.candidates(self.headers)]
        return playing[0] if len(playing) == 1 and name not in self._places else self._header_called(name)

    def mark_selected(self, header: str, values: Sequence[str]) -> None:
        self.selected.append(header)
        self.note(f"Only the rows where '{header}' is {listed(values, 'or')} are used.")

    @property
    def _span(self) -> np.ndarray | slice:
        """The rows in use; as a slice if it can be, which saves copying millions of cells."""
        rows = self._rows
        return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] == len(rows) - 1 else rows

    def _respelled(self, header: str, texts: list[str], parser: Parser) -> tuple[list[str], str | None]:
        options, grid = self.options, self._grid
        try:
            if isinstance(parser, DateParser):
                return as_iso_dates(texts, options.dates, self.minguo, parser.numbers_too, grid.from_1904)
            if cells.accepts(parser, "1") or cells.accepts(parser, "2000"):
                others = (text for other in self._places if other != header for text in self.sample(other))
                whole = not cells.accepts(parser, "1.5")
                return as_plain_numbers(texts, whole, options.decimal, grid.separator, others), None
        except Ambiguous as doubt:
            raise Ambiguous(f"{self.name}, column '{header}': {doubt}") from None
        return texts, None

    def _header_called(self, wanted: str) -> str:
        if wanted in self._places:
            return wanted
        alike = [header for header in self._places if simplify(header) == simplify(wanted)]
        require(
            len(alike) == 1,
            f"{self.name}: there is no column '{wanted}'. Choose from {listed(self.headers, 'or')}.",
        )
        return alike[0]

    def _resolve_choices(self, choices: Mapping[str, str]) -> dict[Role, list[str]]:
        by_name = {name: role for role in reversed(self.roles) for name in role.names}
        chosen = {}
        for name, wanted in choices.items():
            require_choice(f"{option('columns')} role", name, sorted(by_name))
            several = by_name[name].adds and simplify(wanted) not in map(simplify, self._places)
            # In `65++0-64`, the first plus belongs to a header.
            parts = re.split(r"\+(?=[^+])", wanted) if several else [wanted]
            chosen[by_name[name]] = headers = [self._header_called(part.strip()) for part in parts]
            require(
                len(set(headers)) == len(headers), f"{option('columns', {name: wanted})} adds a column twice."
            )
        return chosen

    def _select(self, name: str, values: str | Sequence[str]) -> None:
        header = self.header_or_role(name)
        wanted = list(map(str, values if isinstance(values, list | tuple) else [values]))
        what = f"value of '{header}' in {self.name}"
        self.keep(matching_rows(self.column(header), wanted, self.options.dates, what))
        self.mark_selected(header, wanted)
        require(len(self), f"{self.name}: no row is left by {option('where')}.")
