"""The steps that every fitting command shares: fit, save, show, and set the exit status."""

import shlex
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import epiberg
from epiberg.cli.options import ForecastFlags, HubFlags, ModelFlags, RunFlags
from epiberg.cli.reading import reading_options
from epiberg.cli.terminal import progress_display, show_results
from epiberg.data.bundled import describe_example
from epiberg.data.errors import require
from epiberg.data.escaping import escaped
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.inference.settings import Progress
from epiberg.results import Fit
from epiberg.storage.folder import UNFINISHED, check_writable
from epiberg.storage.hub import parse_day
from epiberg.storage.record import running_command
from epiberg.storage.results import Saved

if TYPE_CHECKING:
    from epiberg.models.base import Model

NOT_CONVERGED = 3


def run_fit(model: "Model", file: str | None, flags: ModelFlags, table: RawTable | None = None) -> None:
    """`table` is the file, if the command had to read it in order to choose the model."""
    options: dict[str, Any] = {"reading": None if table else reading_options(flags), "source": file}
    options |= flags.sampling
    cutoffs = flags.backtest if isinstance(flags, ForecastFlags) else None
    if flags.by is None and cutoffs is None:
        require(flags.scheduler is None, "--scheduler shares out the fits of --by or --backtest. Drop it.")
        return run_study(flags, _fit_while_importing, model, table or file, **options)
    options |= {"by": flags.by, "scheduler": flags.scheduler}
    if cutoffs or not model.pools_groups:
        options["resume"] = flags.folder / UNFINISHED
    if cutoffs is None:
        return run_study(flags, epiberg.fit, model, table or file, **options)
    return run_study(flags, epiberg.backtest, model, table or file, cutoffs, **options)


def _fit_while_importing(*arguments: Any, progress: Progress, **options: Any) -> Fit:
    """Once the chains are running they leave the interpreter free, to import what draws and saves."""
    unimported = ["epiberg.reports.page"]
    with ThreadPoolExecutor(1) as importer:

        def watch(stage: str, done: float) -> None:
            while done and unimported:
                importer.submit(import_module, unimported.pop())
            progress(stage, done)

        return epiberg.fit(*arguments, **options, progress=watch)


def run_study(
    flags: RunFlags, study: Callable[..., Fit], *arguments: Any, source: str | None = None, **options: Any
) -> None:
    """`source` is the input file, which is credited if it is a bundled one."""
    check_writable(flags.folder)
    hub = _hub_options(flags)
    with progress_display(flags.quiet) as progress, _as_command(flags):
        result = study(*arguments, **options, seed=flags.seed, progress=progress)
        progress("Writing the report", 1)
        record = result._saved.record
        record["description"] = describe_example(source) or record["description"]
        if "hub" in record:
            record["hub"] |= hub
        elif hub:
            record["warnings"].append(
                "There is no forecast with intervals, so quantiles.csv was not written."
            )
        result.save(flags.folder)
    if options.get("resume") == flags.folder / UNFINISHED:
        options["resume"].unlink(missing_ok=True)
    conclude(result._saved, flags.folder, flags.quiet)


def _hub_options(flags: RunFlags) -> dict[str, str]:
    """Checked as far as they can be before the long work."""
    values = {each.name: getattr(flags, each.name, None) for each in fields(HubFlags)}
    given = {name: escaped(value) for name, value in values.items() if value is not None}
    forecasts = any(flags.context.params.get(name) for name in ("forecast", "backtest", "until", "model"))
    forecasts = forecasts or flags.always_forecasts
    for name in given:
        require(forecasts, f"{option(name)} is for quantiles.csv, which needs --forecast or --backtest.")
    if "reference_date" in given:
        parse_day(given["reference_date"])
    return given


@contextmanager
def _as_command(flags: RunFlags) -> Iterator[None]:
    before = running_command.set(" ".join(map(_quoted, ["epiberg", *flags.context.obj])))
    try:
        yield
    finally:
        running_command.reset(before)


def _quoted(argument: str) -> str:
    """Bytes that are not text go in the shell's `$'...'`, so that the command can still be pasted."""
    if escaped(argument) == argument:
        return shlex.quote(argument)
    return "$'" + escaped(argument.replace("\\", "\\\\").replace("'", "\\'")) + "'"


def conclude(saved: Saved, folder: Path, quiet: bool) -> None:
    show_results(saved, folder, quiet)
    if not saved.record["converged"]:
        raise typer.Exit(NOT_CONVERGED)
