"""`epiberg flu calibrate`."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from epiberg.cli.flu import Scenario
from epiberg.cli.options import Backtest, File, FitFlags, HubFlags, Scheduler, SeriesFlags, with_shared_flags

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
            help="How to fit the simulator. smc is a slow cross-check of the others.  [default: ensemble "
            "with drift or a survey, otherwise emulator]",
        ),
    ] = None,
    drift: Annotated[
        bool | None,
        Option(
            "--drift/--no-drift",
            help="Let contact change from week to week.  [default: on, unless you give a scenario with no "
            "drift section]",
        ),
    ] = None,
    serology: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A table of antibody surveys to fit too, with the columns date, positive and tested.",
        ),
    ] = None,
    budget: Annotated[
        int | None,
        Option(metavar="RUNS", help="The most runs of the simulator to make.  [default: set by the method]"),
    ] = None,
    from_: Annotated[
        str | None, Option("--from", metavar="DATE", help="Fit from the week of this date.")
    ] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="Fit up to the week of this date.")] = None,
    forecast: Annotated[
        int, Option(metavar="WEEKS", help="Forecast this far past the last fitted week.")
    ] = 0,
    backtest: Backtest = None,
    by: Annotated[
        str | None,
        Option(
            metavar="total|age|county",
            help="Fit the total, or the visits by age or by county.  [default: as the file is split]",
        ),
    ] = None,
    population: Annotated[
        float | None,
        Option(
            metavar="N",
            help="The size of the population that made the visits.  [default: the scenario's, or Taiwan's]",
        ),
    ] = None,
    people: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The size of the scale model that is fitted.  [default: the scenario's, or at least "
            "500,000]",
        ),
    ] = None,
    confirm: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Check the fit with a model of this many people. 0 skips the check.  [default: full size]",
        ),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Estimate the infections behind one season's visits.

    FILE has the columns date and visits, or year, week and visits. The simulator is fitted to them, which
    takes minutes. If you interrupt it, the same command carries on where it stopped.
    """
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
