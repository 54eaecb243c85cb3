"""`epiberg backproject`."""

from dataclasses import dataclass
from typing import Annotated, Literal

from typer import Option

from epiberg.cli.options import CountFlags, File, ForecastFlags, with_shared_flags
from epiberg.cli.spelling import pairs
from epiberg.data.escaping import all_escaped


@dataclass(frozen=True)
class BackProjectFlags(CountFlags, ForecastFlags):
    pass


@with_shared_flags
def backproject(
    file: File,
    flags: BackProjectFlags,
    incubation: Annotated[
        str, Option(metavar="SPEC", help="The incubation period, from infection to onset.")
    ],
    method: Annotated[
        Literal["bayes", "laplace", "ems"],
        Option(
            help="bayes samples the model. laplace approximates it, and is quicker. ems is the classical "
            "method."
        ),
    ] = "bayes",
    event: Annotated[
        list[str] | None,
        Option(metavar="DATE=LABEL", help="Mark an event, and ask whether infections peaked before it."),
    ] = None,
    forecast: Annotated[int, Option(metavar="DAYS", help="Forecast cases this far ahead.")] = 0,
    fade: Annotated[
        bool,
        Option("--fade/--no-fade", help="Let a rise slow down during the forecast, as rises usually do."),
    ] = True,
    noise: Annotated[
        Literal["auto", "poisson", "negbin"],
        Option(
            help="The noise in the counts. negbin allows more than Poisson, and auto lets the counts choose."
        ),
    ] = "auto",
    weekday: Annotated[
        bool | None,
        Option(
            "--weekday/--no-weekday",
            help="Let counts depend on the day of the week.  [default: if they show it]",
        ),
    ] = None,
    delay: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC",
            help="If cases are dated by a later event, such as death, the delay from onset to it. Repeat "
            "it for several delays in turn.",
        ),
    ] = None,
    reporting_delay: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help="The delay until a case is reported, which corrects the latest counts. pmf:1 takes them "
            "as complete.  [default: estimated, if the file dates its reports]",
        ),
    ] = None,
    as_of: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="The day on which the table was extracted. Later reports are dropped.  [default: its last "
            "day]",
        ),
    ] = None,
    generation: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help="The time from one infection to the next. Give it to estimate the reproduction number.",
        ),
    ] = None,
    pad: Annotated[
        int | None,
        Option(
            metavar="STEPS",
            help="How many days before the first count the curve begins.  [default: the delay's 99th "
            "percentile]",
        ),
    ] = None,
    smooth: Annotated[
        int,
        Option(
            metavar="K", help="For ems, the days to smooth over. It must be even, and 0 turns smoothing off."
        ),
    ] = 10,
    published_stop: Annotated[
        bool, Option("--published-stop", help="For ems, stop by the published rule, which stops too early.")
    ] = False,
    bootstraps: Annotated[
        int, Option(metavar="N", help="For ems, the number of resamples behind its intervals.")
    ] = 200,
) -> None:
    """Estimate when people were infected, from their onsets.

    FILE has the columns date (or day) and onsets, or is a line list. If it dates its reports too, as for
    `epiberg nowcast`, the latest counts are corrected for those still to come.

    \b
    A SPEC describes a delay in days, in one of these ways:
      sars, cholera or influenza   a published incubation period
      gamma:mean=5,sd=2            lognormal and weibull work too
      gamma:mean=5,sd=2,n=40       as uncertain as an estimate from 40 cases
      gamma:mean=9,sd=4,unit=years in another unit
      pmf:0.1,0.5,0.4              the chances of 0, 1 and 2 days
      FILE                         a table of days and probability
      FOLDER                       the results of `epiberg delay`
    --reporting-delay also takes the results of `epiberg nowcast`.
    """
    from epiberg.cli.running import run_fit
    from epiberg.delays import parse
    from epiberg.models.backprojection.model import BackProjection

    model = BackProjection(
        parse(incubation),
        delays=[parse(spec) for spec in delay or ()],
        reporting_delay=None if reporting_delay is None else parse(reporting_delay),
        as_of=as_of,
        method=method,
        noise=noise,
        weekday=weekday,
        pad=pad,
        forecast=forecast,
        fade=fade,
        events=pairs("--event", "DATE=LABEL", all_escaped(event)),
        generation=None if generation is None else parse(generation),
        smooth=smooth,
        published_stop=published_stop,
        bootstraps=bootstraps,
    )
    run_fit(model, file, flags)
