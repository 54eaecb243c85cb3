"""The zip or folder that ECDC's HIV Modelling Platform takes: one file for each kind of count."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.errors import listed, require
from epiberg.data.options import ReadOptions, refuse_options
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.reading.archives import files_named
from epiberg.data.reading.files import read_bytes
from epiberg.data.reading.frames import read_frame
from epiberg.data.reading.grid import Grid
from epiberg.data.sources import Origin, Source, grid_in, load_grid
from epiberg.data.stages import COLUMNS, refuse_excess
from epiberg.data.times import parse_years

FILES = dict(
    zip(
        ("HIV.csv", *(f"HIV_CD4_{stage}.csv" for stage in "1234"), "HIVAIDS.csv", "AIDS.csv", "Dead.csv"),
        COLUMNS,
        strict=True,
    )
)
POPULATION = "population"
LARGEST_FILE = 1_000_000
_SPELLED = {name.lower(): name for name in FILES}


def load_table_or_files(
    source: Source, options: ReadOptions, known: Callable[[str], bool]
) -> tuple[Grid, int | None, Origin]:
    """The tool's files become one table, with a row for each year and population."""
    if not isinstance(source, str | os.PathLike):
        return load_grid(source, options, known)
    if os.path.isdir(source):
        name, files = str(source), _files_in(Path(source))
        digest = hashlib.sha256(b"".join(files[path] for path in sorted(files)))
    else:
        content, name = read_bytes(source)
        files, digest = files_named(_SPELLED, content, name, LARGEST_FILE), hashlib.sha256(content)
        if len(files) < 2:  # a table of our own may well be called hiv.csv
            return grid_in(content, name, options, known)
    refuse_options(options, ("sheet", "columns"), "the files of ECDC's tool")
    origin = Origin(name, digest.hexdigest())
    frame = _joined(files, options, origin)
    if options.decimal == "comma":  # the table is read again, under the same options
        frame[list(frame)[2:]] = frame.iloc[:, 2:].map(lambda value: str(value).replace(".", ","), "ignore")
    return read_frame(frame, name)[0], 0, origin


def _files_in(folder: Path) -> dict[str, bytes]:
    """At its top, or else one folder down."""
    for pattern in ("*", "*/*"):
        if paths := [path for path in folder.glob(pattern) if path.name.lower() in _SPELLED]:
            return {path.relative_to(folder).as_posix(): read_bytes(path, LARGEST_FILE)[0] for path in paths}
    return {}


def _joined(files: dict[str, bytes], options: ReadOptions, origin: Origin) -> pd.DataFrame:
    name = origin.name
    paths = {_SPELLED[PurePosixPath(path).name.lower()]: path for path in files}
    folders = {PurePosixPath(path).parent for path in files}
    require(len(folders) <= 1 and len(paths) == len(files), f"{name} holds several sets of files. Give one.")
    require(
        "HIV.csv" in paths,
        f"{name} has no HIV.csv. Give a table, or a zip or folder with {listed(list(FILES))}.",
    )
    present = [file for file in FILES if file in paths]
    origin.notes.append(f"Read as the files of ECDC's tool: {', '.join(present)}.")
    tables = {file: _counts(files[paths[file]], f"{name}/{paths[file]}", options, origin) for file in present}
    populations = list(tables["HIV.csv"])
    for file, table in tables.items():
        require(
            set(table) == set(populations),
            f"{name}: {file} has the populations {listed(list(table))}, and HIV.csv has "
            f"{listed(populations)}. Give them the same columns.",
        )
        tables[file] = _with_zeros(table, file, origin)
    counts = {
        FILES[file]: table.melt(ignore_index=False, var_name=POPULATION) for file, table in tables.items()
    }
    frame = pd.DataFrame({k: v.set_index(POPULATION, append=True)["value"] for k, v in counts.items()})
    refuse_excess(
        {str(column): values.to_numpy() for column, values in frame.items()},
        lambda row: "{}, year {}, population '{}'".format(name, *frame.index[row]),
    )
    return frame.sort_index().reset_index()


def _counts(content: bytes, name: str, options: ReadOptions, origin: Origin) -> pd.DataFrame:
    """The first column is the year, whatever it is called."""
    loaded = grid_in(content, name, options, lambda text: "year" in text.lower())
    rows = RawTable(name, TableFormat(load=lambda *_: loaded), ReadOptions(decimal=options.decimal))
    header, *populations = rows.headers
    require(populations, f"{name} needs a column of years, and then a column of counts for each population.")
    years = parse_years(rows, header)
    rows.refuse(np.isnan(years), header, "the year is missing. Fill it in, or remove the row.")
    table = pd.DataFrame(
        {each: rows.parse(each, cells.number) for each in populations},
        pd.Index(years.astype(int), name="year"),
    )
    origin.warnings += rows.origin.warnings
    if (repeated := table.index.duplicated()).any():
        origin.warnings.append(
            f"{name} repeats {_years(table.index[repeated])}. The first row is used, as in ECDC's tool."
        )
    table = table[~repeated]
    if (negative := (table < 0).any(axis=1)).any():
        origin.warnings.append(
            f"{name} has a negative count in {_years(table.index[negative])}, which is read as an empty cell."
        )
    return table.where(table >= 0)


def _with_zeros(table: pd.DataFrame, file: str, origin: Origin) -> pd.DataFrame:
    """A gap is zero, as in the tool. Years beyond a file's ends, or missing from HIV.csv, are unobserved."""
    table = table.dropna(how="all").sort_index()
    if len(table) and file != "HIV.csv":
        table = table.reindex(pd.RangeIndex(table.index[0], table.index[-1] + 1, name="year"))
    if (gaps := table.isna().any(axis=1)).any():
        origin.notes.append(f"Gaps in {file} count as zero, as in the tool: {_years(table.index[gaps])}.")
    return table.fillna(0)


def _years(years: pd.Index) -> str:
    return ", ".join(map(str, years.unique()))
