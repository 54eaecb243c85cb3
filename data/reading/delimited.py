"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections import Counter
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from epiberg.data.errors import InputError
from epiberg.data.reading.grid import Grid, categorical, require_size

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
HEAD_ROWS = 1000
_SAMPLE_BYTES = 2**20
_SHORTEST, _LONGEST = 16, 48


def read_delimited(text: bytes, name: str) -> Grid:
    declared = re.match(rb'"?sep=([\t;|,])"?[\r\n]', text)
    if b"\n" not in text[:_SAMPLE_BYTES]:
        text = text.replace(b"\r", b"\n")
    lines = text[:_SAMPLE_BYTES].decode(errors="ignore")
    try:
        separator = declared[1].decode() if declared else max(SEPARATORS, key=partial(_regularity, lines))
        head = _rows(lines, separator, HEAD_ROWS + 1)
        head = head[:-1] if len(head) > HEAD_ROWS or (len(text) > _SAMPLE_BYTES and len(head) > 1) else head
        # A footnote may hold more separators than a row does.
        ending = text[-4096:].splitlines()[-30:]
        width = max([len(row) for row in head] + [line.count(separator.encode()) + 1 for line in ending])
        require_size(text.count(b"\n") + 1, width, name)

        # Making an object of each of millions of names that nobody asks for would take most of the time.
        kinds = [_kind([row[i] for row in head if i < len(row)], len(head)) for i in range(width)]
        read = partial(_read, text, separator, width)
        frame = read(dtype=dict(enumerate(kinds)))
    except (pd.errors.ParserError, csv.Error) as error:
        raise InputError(_explained(str(error), name)) from None
    columns = [
        frame[i].array if kind == "category" else np.asarray(frame[i], kind) for i, kind in enumerate(kinds)
    ]

    def whole(place: int) -> pd.Categorical:
        column: Any = columns[place]
        colons = np.strings.find(column, b":")
        cut = np.strings.str_len(column) == column.itemsize
        if (cut & ((colons < 8) | (np.strings.find(column, b" day") >= 0)))[len(head) :].any():
            return categorical(read(dtype=object, usecols=[place])[place].to_numpy())
        # Only times of day were cut off, and no reader uses them.
        dates = np.strings.rstrip(np.strings.slice(column, 0, colons - 2), b"T")
        short = categorical(np.where(cut, dates, column).astype(object))
        texts = np.array([text.decode(errors="ignore") for text in short.categories], object)[short.codes]
        texts[: len(head)] = [row[place] if place < len(row) else "" for row in head]
        return categorical(texts)

    return Grid(columns, head, separator, whole=whole)


def _kind(cells: list[str], rows: int) -> str:
    """A column whose cells rarely repeat is kept as its first bytes: enough to tell most of them apart."""
    if rows < HEAD_ROWS or len(set(cells)) <= 0.9 * rows:
        return "category"
    if any(":" in cell for cell in cells[1:]) or len({cell[:12] for cell in cells}) == len(set(cells)):
        return f"S{_SHORTEST}"
    return f"S{min(max(len(cell.encode()) for cell in cells) // 8 * 8 + 16, _LONGEST)}"


def _rows(lines: str, separator: str, most: int) -> list[list[str]]:
    return list(
        islice(csv.reader(io.StringIO(lines, newline=""), delimiter=separator, skipinitialspace=True), most)
    )


def _regularity(lines: str, separator: str) -> tuple[int, bool]:
    """How many rows it cuts into the usual number of cells. A tie goes to the earlier of SEPARATORS."""
    widths = [len(row) for row in _rows(lines, separator, 200) if any(row)]
    width, rows = max(Counter(widths).items(), key=lambda item: (item[1], item[0]), default=(1, 0))
    under_a_header = any(
        len(row) == width and not any(map(str.isdigit, row[0][:1])) for row in _rows(lines, separator, 50)
    )
    if separator == "," and not under_a_header:  # a single column, perhaps with decimal commas
        return 0, False
    return rows * (width > 1) * (1 + under_a_header), separator == "," and max(widths, default=1) == 1


def _read(text: bytes, separator: str, width: int, **options: Any) -> pd.DataFrame:
    """A first row of separators sets the width, so that pandas refuses any longer row."""
    stream = io.BufferedReader(_Joined(separator.encode() * (width - 1) + b'""\n', text))
    frame = pd.read_csv(
        stream,
        sep=separator,
        header=None,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        **options,
    )
    return frame.iloc[1:]


class _Joined(io.RawIOBase):
    """Two byte strings as one stream, without copying them."""

    def __init__(self, *parts: bytes) -> None:
        self._parts = [io.BytesIO(part) for part in parts]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return next(filter(None, (part.readinto(buffer) for part in self._parts)), 0)


def _explained(error: str, name: str) -> str:
    if long := re.search(r"in line (\d+), saw", error):
        return (
            f"{name}, row {int(long[1]) - 1}: it has more cells than the header. Put quotes around a cell "
            "that holds the separator."
        )
    if unclosed := re.search(r"starting at row (\d+)", error):
        return (
            f"{name}, row {unclosed[1]}: a quotation mark opens here and never closes. Close it, or remove "
            "it."
        )
    return f"{name}: not a table ({error.rpartition('error: ')[2].strip()}). Save it as CSV or as .xlsx."
