"""`epiberg read`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

from epiberg.cli.options import CountFlags, File, Quiet, with_shared_flags


@with_shared_flags
def read(
    file: File,
    flags: CountFlags,
    durations: Annotated[
        bool, Option("--durations", help="The table holds durations, as for `epiberg delay`.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the clean series to this folder, as series.csv.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Show how a table of counts is read, without fitting it.

    It prints the series' span and total, and all that was decided on the way. FILE and the flags are as for
    `epiberg backproject`.
    """
    from epiberg.cli.reading import reading_options
    from epiberg.data import read_counts, read_durations
    from epiberg.data.errors import require
    from epiberg.storage.series import write_series

    require(not (durations and out), "--out writes a series of counts, and does not apply to --durations.")
    counts = None if durations else read_counts(file, reading_options(flags))
    origin = counts.origin if counts else read_durations(file, reading_options(flags)).origin
    written = write_series(counts, out, file) if counts and out else None
    if not quiet:
        *notices, summary = origin.notes
        echo("\n".join([summary, *(f"- {notice}" for notice in notices)]))
        if written:
            echo(f"Series: {written}")
    for warning in origin.warnings:
        echo(f"Warning: {warning}", err=True)
