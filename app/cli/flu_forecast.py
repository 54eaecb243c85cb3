"""`epiberg flu forecast`."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal

from typer import Option

from epiberg.cli.options import File, ForecastFlags, PeriodFlags, with_shared_flags


@dataclass(frozen=True)
class FluForecastFlags(PeriodFlags, ForecastFlags):
    by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Forecast each location in this column, learning from them all."),
    ] = None
    from_: Annotated[str | None, Option("--from", metavar="DATE", help="Leave out earlier weeks.")] = None
    until: Annotated[
        str | None, Option(metavar="DATE", help="Leave out later weeks, and later issues of earlier ones.")
    ] = None
    pools_groups: ClassVar = True


@with_shared_flags
def forecast(
    file: File,
    flags: FluForecastFlags,
    forecast: Annotated[int, Option(metavar="WEEKS", help="How far to look ahead.")] = 4,
    holidays: Annotated[
        str | None,
        Option(
            metavar="COUNTRY|FILE",
            help="The holidays to allow for, as a country's code such as TW, or a file of dates.  "
            "[default: Christmas, Lunar New Year and Thanksgiving, as far as the data show them]",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="FROM:TO", help="Do not learn from these dates, such as a pandemic's. Repeatable."),
    ] = None,
    method: Annotated[
        Literal["bayes", "laplace"],
        Option(help="bayes samples the model. laplace approximates it, and is quicker."),
    ] = "bayes",
) -> None:
    """Forecast the next weeks' visits from past seasons.

    FILE has weekly counts, rates or percentages, such as date,visits or an ILINet export. Give as many years
    as you have. With a column `issued`, each row is a figure as it stood at that issue.
    """
    from epiberg.cli.reading import reading_options
    from epiberg.cli.running import run_fit
    from epiberg.data.flu.weekly_series import SeveralSeries
    from epiberg.data.raw_table import RawTable
    from epiberg.models.forecast.model import FluForecast

    model = FluForecast(forecast=forecast, holidays=holidays, exclude=exclude or (), method=method)
    table = RawTable(file, model.table_format, reading_options(flags))
    if flags.by is None:
        try:
            model.read_table(table.part())
        except SeveralSeries as several:
            flags = replace(flags, by=several.header)
    run_fit(model, file, flags, table)
