"""Turns a file, standard input or a data frame into a grid of text, and finds its header."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from epiberg.data.errors import require
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions
from epiberg.data.reading.archives import ZIP, unpack
from epiberg.data.reading.delimited import SEPARATORS, read_delimited
from epiberg.data.reading.encodings import as_utf8
from epiberg.data.reading.files import read_bytes, refuse_other_formats
from epiberg.data.reading.frames import from_polars, is_polars, read_frame
from epiberg.data.reading.grid import Grid
from epiberg.data.reading.header import find_header
from epiberg.data.reading.parquet import PARQUET, read_parquet
from epiberg.data.reading.workbook import read_sheets

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
"""A Polars frame or series will do too."""
LARGEST_TEXT = 1_000_000


@dataclass
class Origin:
    """Where a table came from, and what the reader decided on the way."""

    name: str
    sha256: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def load_grid(
    source: Source, options: ReadOptions, known: Callable[[str], bool], times_of_day: bool = False
) -> tuple[Grid, int | None, Origin]:
    """With the position of a header made of words, if there is one.

    `known` says whether a text names a column that the caller can use. Frames and workbooks give plain
    dates, which repeat and so are quick to read, unless `times_of_day` are wanted.
    """
    library = "Polars" if is_polars(source) else "pandas"
    source = from_polars(source) if is_polars(source) else source
    if isinstance(source, pd.DataFrame | pd.Series):
        name = f"the {type(source).__name__}"
        require(not (options.encoding or options.sheet), f"{name} has no encoding or sheet to choose.")
        grid, digest = read_frame(source, name, times_of_day)
        return grid, 0, Origin(name, digest, [f"Read from a {library} {type(source).__name__}."])
    require(
        isinstance(source, str | os.PathLike),
        f"Expected a file path, or a pandas or Polars frame or series, not {type(source).__name__}.",
    )
    return grid_in(*read_bytes(source), options, known, times_of_day)


def grid_in(
    content: bytes, name: str, options: ReadOptions, known: Callable[[str], bool], times_of_day: bool = False
) -> tuple[Grid, int | None, Origin]:
    """As `load_grid`, for a file's content."""
    origin = Origin(name, hashlib.sha256(content).hexdigest())
    content, unpacked = unpack(content, name)
    grid = _decode(content, options, known, origin, times_of_day)
    origin.notes += filter(None, [unpacked])
    return grid, 0 if content.startswith(PARQUET) else find_header(grid, known), origin


def _decode(
    content: bytes, options: ReadOptions, known: Callable[[str], bool], origin: Origin, times_of_day: bool
) -> Grid:
    name = origin.name
    refuse_other_formats(content, name)
    if content.startswith(ZIP):
        require(not options.encoding, f"{name} is a workbook, so {option('encoding')} does not apply.")
        title, grid = _choose_sheet(read_sheets(content, name, options.sheet, times_of_day), known, name)
        origin.notes.append(f"Read from the sheet '{title}' of a workbook.")
        return grid
    require(not options.sheet, f"{name} is not a workbook, so {option('sheet')} does not apply.")
    if content.startswith(PARQUET):
        require(not options.encoding, f"{name} is a Parquet file, so {option('encoding')} does not apply.")
        origin.notes.append("Read as Parquet.")
        return read_frame(read_parquet(content, name), name, times_of_day)[0]
    text, encoding, doubt = as_utf8(content, name, options.encoding)
    require(
        not text.isspace() and text, f"{name}: the file is empty. It needs a header and at least one row."
    )
    grid = read_delimited(text, name)
    origin.notes.append(f"Read as {SEPARATORS[grid.separator]}-separated {encoding} text.")
    origin.warnings += filter(None, [doubt])
    return grid


def read_text(source: str | os.PathLike[str]) -> tuple[str, Origin]:
    """A short text, such as a scenario, in any encoding and with any line endings."""
    content, name = read_bytes(source, LARGEST_TEXT)
    refuse_other_formats(content, name)
    text, _, doubt = as_utf8(content, name)
    warnings = [f"The encoding of {name} is uncertain. If names look wrong, save it as UTF-8."] * bool(doubt)
    origin = Origin(name, hashlib.sha256(content).hexdigest(), [], warnings)
    return b"\n".join(text.splitlines()).decode(), origin


def _choose_sheet(sheets: dict[str, Grid], known: Callable[[str], bool], name: str) -> tuple[str, Grid]:
    require(sheets, f"{name}: the workbook is empty.")
    headers = {title: find_header(grid, known) for title, grid in sheets.items()}
    scores = {
        title: 0 if row is None else min(sum(map(known, sheets[title].head[row])), 2)
        for title, row in headers.items()
    }
    best = [title for title, score in scores.items() if score == max(scores.values())]
    require(
        len(best) == 1,
        f"{name}: which sheet holds the table? It could be {', '.join(map(repr, best))}. Choose with "
        f"{option('sheet', 'NAME')}.",
    )
    return best[0], sheets[best[0]]
