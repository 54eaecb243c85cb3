"""`epiberg fit`."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from typer import Option

from epiberg.cli.options import CountFlags, File, ForecastFlags, with_shared_flags
from epiberg.cli.own_code import own_model
from epiberg.data.errors import InputError, require, require_within

if TYPE_CHECKING:
    from epiberg.data.raw_table import RawTable
    from epiberg.models.base import Model


@dataclass(frozen=True)
class OwnModelFlags(CountFlags, ForecastFlags):
    runs_own_code: ClassVar = True


@with_shared_flags
def fit(
    file: File,
    flags: OwnModelFlags,
    model: Annotated[
        str,
        Option(
            metavar="FILE.py:NAME",
            help="Your Python file, and the name of the model in it. The file is run, so it must be one "
            "that you trust.",
        ),
    ],
    forecast: Annotated[
        int, Option(metavar="PERIODS", help="Forecast so many of the table's days, weeks or months.")
    ] = 0,
) -> None:
    """Fit a model of your own.

    A SeriesModel reads FILE as `epiberg backproject` does. Any other model gets its columns, and the flags
    that concern a series of counts, such as --from, do not apply to it.
    """
    from epiberg.cli.reading import reading_options
    from epiberg.cli.running import run_fit
    from epiberg.models.base import Model, rows_for

    require_within("forecast", forecast, 0, 3660, "periods")
    chosen = own_model(model)
    require(isinstance(chosen, Model), f"{model} is not a model. Base it on epiberg.Model or SeriesModel.")
    if not forecast:
        return run_fit(chosen, file, flags)
    rows = rows_for(chosen, file, reading_options(flags))
    chosen = chosen.with_horizon(forecast, _a_table(chosen, rows, flags.by))
    return run_fit(chosen, file, flags, rows)


def _a_table(model: "Model", rows: "RawTable", by: str | None) -> Any:
    """For the length of its periods. With groups it is the first that can be read."""
    from epiberg.data.splitting import split_rows

    *parts, last = split_rows(rows, by).values() if by and not model.pools_groups else [rows]
    for part in parts:
        with suppress(InputError):
            return model.read_table(part.part())
    return model.read_table(last.part())
