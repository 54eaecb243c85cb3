"""The steps that every fitting command shares: fit, save, show, and set the exit status."""

import shlex
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from epiberg.cli.options import FitFlags, RunFlags
from epiberg.cli.reading import reading_options
from epiberg.cli.terminal import progress_display, show_results
from epiberg.data.bundled import describe_example
from epiberg.data.escaping import escaped
from epiberg.data.raw_table import RawTable
from epiberg.inference.settings import Progress
from epiberg.models.base import Model
from epiberg.results import Fit
from epiberg.storage.folder import check_writable
from epiberg.storage.results import Saved
from epiberg.workflows.fit import fit

NOT_CONVERGED = 3


def run_fit(model: Model, file: str | None, flags: FitFlags, table: RawTable | None = None) -> None:
    """`table` is the file, if the command had to read it in order to choose the model."""
    options = None if table else reading_options(flags)
    run_study(
        flags, _fit_while_importing, model, table or file, **flags.sampling, reading=options, source=file
    )


def _fit_while_importing(*arguments: Any, progress: Progress, **options: Any) -> Fit:
    """Once the chains are running they leave the interpreter free, to import what draws and saves."""
    unimported = ["h5netcdf", "h5py", "epiberg.reports.page"]
    with ThreadPoolExecutor(1) as importer:

        def watch(stage: str, done: float) -> None:
            while done and unimported:
                importer.submit(import_module, unimported.pop())
            progress(stage, done)

        return fit(*arguments, **options, progress=watch)


def run_study(
    flags: RunFlags, study: Callable[..., Fit], *arguments: Any, source: str | None = None, **options: Any
) -> None:
    """`source` is the input file, which is credited if it is a bundled one."""
    check_writable(flags.folder)
    with progress_display(flags.quiet) as progress:
        result = study(*arguments, **options, seed=flags.seed, progress=progress)
        progress("Writing the report", 1)
        record = result._saved.record
        record["description"] = describe_example(source) or record["description"]
        record["command"] = " ".join(map(_quoted, ["epiberg", *flags.context.obj]))
        result.save(flags.folder)
    conclude(result._saved, flags.folder, flags.quiet)


def _quoted(argument: str) -> str:
    """Bytes that are not text go in the shell's `$'...'`, so that the command can still be pasted."""
    if escaped(argument) == argument:
        return shlex.quote(argument)
    return "$'" + escaped(argument.replace("\\", "\\\\").replace("'", "\\'")) + "'"


def conclude(saved: Saved, folder: Path, quiet: bool) -> None:
    show_results(saved, folder, quiet)
    if not saved.record["converged"]:
        raise typer.Exit(NOT_CONVERGED)
