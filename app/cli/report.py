"""`epiberg report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from epiberg.cli.options import Quiet


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder of results.")],
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="Write a copy of the results to this folder, and leave the first as it is."
        ),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Draw a report again from saved results."""
    from epiberg.cli.running import conclude
    from epiberg.reports.page import render_report
    from epiberg.storage.folder import REPORT, write_files
    from epiberg.storage.results import read_results, write_results

    saved = read_results(folder)
    page = render_report(saved)
    if out:
        write_results(saved, page, out)
    else:
        write_files(folder, {REPORT: lambda path: path.write_text(page, encoding="utf-8")})
    conclude(saved, out or folder, quiet)
