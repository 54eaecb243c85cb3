"""`series.csv`: a series of counts as it was read, in a form that reads back the same."""

import os
import re
from pathlib import Path

import pandas as pd

from epiberg.data.counts import WITH_NEXT, Counts, read_counts
from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.structure.suppressed import AT_LEAST, AT_MOST
from epiberg.storage.folder import SERIES, check_folder, write_files

_OUR_HEADER = re.compile(rb"(date|day|week_start|year),count(,at_least,at_most)?(,counted_with_next)?\n")
_SATURDAY = 5


def write_series(counts: Counts, folder: Path, source: str) -> Path:
    check_folder(folder)
    if (path := folder / SERIES).exists():
        with open(path, "rb") as file:
            ours = _OUR_HEADER.match(file.read(100))
        require(
            ours and not (os.path.exists(source) and path.samefile(source)),
            f"{path} is the input, or is not a file that epiberg wrote. Move it, or choose another "
            f"{option('folder')}.",
        )
    table, calendar = counts.to_series().to_frame(), counts.calendar
    if calendar.unit == "week" and calendar.dated and calendar.weekday(0) == _SATURDAY:
        table = table.rename_axis("week_start")  # a bare Saturday would be read as the end of its week
    if counts.margins is not None:
        table[AT_LEAST.names[0]] = counts.values - counts.margins
        table[AT_MOST.names[0]] = counts.values + counts.margins
    if counts.batched is not None or not _reads_back_unaided(table):
        table[WITH_NEXT.names[0]] = 0 if counts.batched is None else counts.batched.astype(int)
    write_files(folder, {SERIES: lambda file: table.to_csv(file, float_format="%.15g", lineterminator="\n")})
    return path


def _reads_back_unaided(table: pd.DataFrame) -> bool:
    """If it would raise a question or lose its zeros, the column of batches says that those are settled."""
    try:
        return read_counts(table).batched is None
    except InputError:
        return False
