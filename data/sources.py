"""Turns a file, standard input or a pandas object into a grid of text cells."""

import csv
import hashlib
import io
import os
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from epiberg.data.errors import InputError, require

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


@dataclass
class Origin:
    """Where a table came from, and what the reader decided on the way."""

    name: str
    sha256: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def load_cells(source: Source) -> tuple[pd.DataFrame, Origin]:
    """Categorical text columns under their headers, indexed by the row number that the user sees."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_pandas(source)
    require(
        isinstance(source, str | os.PathLike),
        f"Expected a file path, a DataFrame or a Series, not {type(source).__name__}.",
    )
    text, origin = read_text(source)
    require(text.strip(), f"{origin.name}: the file is empty. It needs a header and at least one row.")
    origin.notes.append("Read as comma-separated UTF-8 text.")
    return _from_csv(text, origin.name), origin


def read_text(source: str | os.PathLike[str]) -> tuple[str, Origin]:
    name = "standard input" if str(source) == "-" else str(source)
    try:
        content = sys.stdin.buffer.read() if str(source) == "-" else Path(source).read_bytes()
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None
    return _decode(content, name), Origin(name, hashlib.sha256(content).hexdigest())


def _decode(content: bytes, name: str) -> str:
    remedy = "Save it as UTF-8: in a spreadsheet, as 'CSV UTF-8'."
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, row {row}: not UTF-8 text. {remedy}") from None
    require("\0" not in text, f"{name}: not UTF-8 text. {remedy}")
    return text


def _from_csv(text: str, name: str) -> pd.DataFrame:
    body = text.lstrip("\r\n")
    first_row = text[: len(text) - len(body)].count("\n") + 1
    try:
        grid = pd.read_csv(
            io.StringIO(body), header=None, dtype="category", na_filter=False, skip_blank_lines=False
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError, csv.Error) as error:
        cause = str(error).rpartition("error: ")[2].strip()
        raise InputError(
            f"{name}: not a table ({cause}). Put the header first, and quote cells that hold a comma."
        ) from None
    grid.index += first_row
    return grid.iloc[1:].set_axis([header.strip() for header in grid.iloc[0]], axis="columns")


def _from_pandas(source: pd.DataFrame | pd.Series) -> tuple[pd.DataFrame, Origin]:
    if isinstance(source, pd.Series):
        frame = source.to_frame("date" if source.dtype.kind == "M" else "count")
        keep_index = source.dtype.kind != "M"
    else:
        frame = source
        keep_index = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if keep_index:
        if not any(frame.index.names):
            frame = frame.rename_axis("day" if frame.index.dtype.kind in "iuf" else "date")
        frame = frame.reset_index(allow_duplicates=True)
    text = frame.astype(str).where(frame.notna(), "").astype("category")
    text.columns = [str(header).strip() for header in frame.columns]
    text.index = pd.RangeIndex(1, len(text) + 1)
    digest = hashlib.sha256(text.to_csv().encode()).hexdigest()
    kind = type(source).__name__
    return text, Origin(f"the {kind}", digest, [f"Read from a pandas {kind}."])
