"""The `epiberg` command. Commands import JAX only once they run, so that help is instant."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, NoReturn

import typer

from epiberg import catalogue
from epiberg.cli import demo, fit, flu, hiv, memory_limit, read, removal, report, validate
from epiberg.cli.spelling import as_flag
from epiberg.cli.streams import printing_anything
from epiberg.data.errors import InputError
from epiberg.data.option_names import spelled_by
from epiberg.inference.startup import start_lightly

app = typer.Typer(
    context_settings={"max_content_width": 120},
    rich_markup_mode=None,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(read.read)
_GROUPS = {"hiv": hiv.app, "flu": flu.app}
for words, place in catalogue.COMMANDS.items():
    group, _, name = words.rpartition(" ")
    (_GROUPS[group] if group else app).command(name)(catalogue.imported(place))
for group, commands in _GROUPS.items():
    app.add_typer(commands, name=group)
app.command()(removal.removal_study)
app.command()(fit.fit)
app.command()(validate.validate)
app.command()(report.report)


def _show_version(wanted: bool) -> None:
    if wanted:
        import epiberg

        typer.echo(f"epiberg {epiberg.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian estimates of the part of an epidemic that surveillance does not see.

    Start with `epiberg demo`, and see `epiberg COMMAND --help` for each command. The exit status is 0 if a
    run finished, 2 if its input was refused, and 3 if it finished but did not converge.
    """


def run() -> None:
    """The entry point of a process that runs one command.

    Taking its objects apart on exit is slow, and is skipped unless a cluster or a user's code may take part.
    """
    memory_limit.watch_if_tight()
    shared = any(word.startswith(("--scheduler", "validate")) for word in sys.argv)
    shared |= sys.argv[1:2] == ["fit"]
    start_lightly(with_dask=shared)
    if shared:
        atexit.register(gc.freeze)
        return main()
    with _quick_exit():
        return main()


@contextmanager
def _quick_exit() -> Iterator[None]:
    """Ends the process once its threads are joined and its libraries' own exit handlers have run."""
    status = None

    def leave() -> None:
        with suppress(OSError, AttributeError):  # the usual exit deals with a closed stream
            sys.stdout.flush()
            sys.stderr.flush()
            if isinstance(status, int):
                os._exit(status)

    atexit.register(leave)  # the first to be registered is the last to run
    try:
        yield
    except SystemExit as stop:
        status = stop.code
        raise


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    with printing_anything(), spelled_by(as_flag):
        try:
            memory_limit.import_numpy_if_tight()
            app(arguments, prog_name="epiberg", obj=arguments)
        except Exception as error:
            if memory_limit.is_the_cause(error):
                _stop(memory_limit.message(), 2)
            if isinstance(error, OSError):
                _stop(f"Error: {error}. Earlier results are untouched.", 1)
            if isinstance(error, UnicodeEncodeError) and error.reason == "surrogates not allowed":
                _stop(f"Error: '{error.object[:200]}' is not text in this system's encoding. Rename it.", 2)
            if isinstance(error, InputError):
                _stop(f"Error: {error}", 2)
            raise


def _stop(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr, flush=True)
    sys.exit(status)
