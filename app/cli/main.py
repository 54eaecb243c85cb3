"""The `epiberg` command. Commands import JAX only once they run, so that help is instant."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from epiberg.cli import backproject, delay, demo, flu, flu_calibrate, hiv, read, removal, report, validate

app = typer.Typer(
    rich_markup_mode=None, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)
app.command()(demo.demo)
app.command()(read.read)
app.command()(removal.removal)
app.command()(removal.removal_study)
app.command()(backproject.backproject)
app.command()(delay.delay)
app.add_typer(hiv.app, name="hiv")
flu.app.command()(flu_calibrate.calibrate)
app.add_typer(flu.app, name="flu")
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

    Exit status: 0 done, 2 bad input or usage, 3 finished but not converged.
    """


def run() -> None:
    """The entry point of a process that runs one command.

    Importing and tracing make millions of lasting objects. Sweeping them for cycles, during the run and again
    on exit, would take a quarter of a small fit's time.
    """
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    main()


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        app(arguments, prog_name="epiberg", obj=arguments)
    except ValueError as error:
        from epiberg.data.errors import InputError

        if not isinstance(error, InputError):
            raise
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except MemoryError:
        typer.echo(
            "Error: out of memory. Give less input, or free some. Earlier results are untouched.", err=True
        )
        sys.exit(2)
    except OSError as error:
        typer.echo(f"Error: {error}. Earlier results are untouched.", err=True)
        sys.exit(1)
