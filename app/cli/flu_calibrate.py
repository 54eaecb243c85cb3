"""`epiberg flu calibrate`."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from epiberg.cli.flu import Scenario
from epiberg.cli.options import File, FitFlags, HubFlags, Scheduler, SeriesFlags, with_shared_flags

RUNS = "runs.sqlite"


@dataclass(frozen=True)
class CalibrateFlags(HubFlags, SeriesFlags, FitFlags):
    def names(self, option: str) -> bool:
        source = self.context.get_parameter_source(option)
        return source is not None and source.name != "DEFAULT"


@with_shared_flags
def calibrate(
    flags: CalibrateFlags,
    file: File,
    scenario: Scenario = None,
    method: Annotated[
        str | None,
        Option(
            metavar="ensemble|emulator|smc",
            help="smc is the slow cross-check.  [default: ensemble with drift or a survey, otherwise "
            "emulator]",
        ),
    ] = None,
    drift: Annotated[
        bool | None,
        Option(
            "--drift/--no-drift",
            help="Let contact change from week to week.  [default: on with no scenario, or if it has a "
            "drift]",
        ),
    ] = None,
    serology: Annotated[
        str | None, Option(metavar="FILE", help="Antibody surveys to fit too: date, positive, tested.")
    ] = None,
    budget: Annotated[
        int | None,
        Option(metavar="RUNS", help="The most runs to make.  [default: by the method and the unknowns]"),
    ] = None,
    from_: Annotated[
        str | None, Option("--from", metavar="DATE", help="Fit from the week of this date.")
    ] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="Fit up to the week of this date.")] = None,
    forecast: Annotated[int, Option(metavar="WEEKS", help="Forecast this far beyond it.")] = 0,
    backtest: Annotated[
        str | None,
        Option(metavar="FROM:TO[:EVERY]", help="Refit at each of these cut-offs, and score the forecasts."),
    ] = None,
    by: Annotated[
        str | None,
        Option(metavar="total|age|county", help="The series to fit.  [default: as the file is split]"),
    ] = None,
    population: Annotated[
        float | None,
        Option(metavar="N", help="The real people behind the visits.  [default: all in the regions]"),
    ] = None,
    people: Annotated[
        int | None,
        Option(
            metavar="N", help="The scale model that is fitted.  [default: the scenario's, or from 500,000]"
        ),
    ] = None,
    confirm: Annotated[
        int | None,
        Option(metavar="N", help="Check the fit with this many people; 0 for none.  [default: full size]"),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the simulator to weekly visits. Run it again with the same --out to resume."""
    from epiberg import flu
    from epiberg.cli.reading import reading_options
    from epiberg.cli.running import run_study

    # Naming one of these, even at its default, chooses the emulator.
    named = {name: value for name, value in flags.sampling.items() if flags.names(name)}
    run_study(
        flags, flu.calibrate, file, scenario, method=method, drift=drift, serology=serology, budget=budget,
        from_=from_, until=until, forecast=forecast, backtest=backtest, by=by, population=population,
        people=people, confirm=confirm, **named, reading=reading_options(flags), scheduler=scheduler,
        resume=flags.folder / RUNS, source=file,
    )  # fmt: skip
