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
    incubation: Annotated[str, Option(metavar="SPEC", help="The delay from infection to onset.")],
    method: Annotated[
        Literal["bayes", "laplace", "ems"], Option(help="laplace approximates bayes.")
    ] = "bayes",
    event: Annotated[
        list[str] | None, Option(metavar="DATE=LABEL", help="Ask whether infections peaked before it.")
    ] = None,
    forecast: Annotated[int, Option(metavar="DAYS", help="Forecast cases this far ahead.")] = 0,
    fade: Annotated[
        bool, Option("--fade/--no-fade", help="Let a forecast rise slow down, as past ones have.")
    ] = True,
    noise: Annotated[
        Literal["auto", "poisson", "negbin"], Option(help="negbin allows counts noisier than Poisson.")
    ] = "auto",
    weekday: Annotated[
        bool | None,
        Option(
            "--weekday/--no-weekday",
            help="Let counts depend on the day of the week.  [default: if they show it]",
        ),
    ] = None,
    delay: Annotated[
        list[str] | None, Option(metavar="SPEC", help="A further delay, from onset to the counted event.")
    ] = None,
    reporting_delay: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help="Correct recent counts for reports still to come. pmf:1 takes them as complete.  "
            "[default: a nowcast, if reports are dated]",
        ),
    ] = None,
    as_of: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="When the table was extracted. Later reports are dropped.  [default: its last day]",
        ),
    ] = None,
    generation: Annotated[
        str | None, Option(metavar="SPEC", help="The generation time, to estimate R_t.")
    ] = None,
    pad: Annotated[
        int | None,
        Option(
            metavar="STEPS",
            help="Days of infection before the first count.  [default: the delay's 99th percentile]",
        ),
    ] = None,
    smooth: Annotated[
        int, Option(metavar="K", help="EMS's smoothing window: even, and 0 for plain EM.")
    ] = 10,
    published_stop: Annotated[
        bool, Option("--published-stop", help="Stop EMS by the published rule, which is too early.")
    ] = False,
    bootstraps: Annotated[int, Option(metavar="N", help="Resamples behind EMS's bands.")] = 200,
) -> None:
    """Infection curve from onsets.

    FILE has the columns date (or day) and onsets, or is a line list. If it dates its reports too, as for
    `epiberg nowcast`, the latest counts are corrected for those still to come.

    \b
    A SPEC is in days, and is one of:
      gamma:shape=2.1,scale=2.33   lognormal:median=1.4,sdlog=0.7   weibull:mean=5,sd=2
      pmf:0.1,0.5,0.4 (from lag 0)   sars   cholera   influenza
      a table of days and probability, or the folder of an `epiberg delay` run.
    --reporting-delay also takes the folder of an `epiberg nowcast` run.
    Add ,n=40 for the uncertainty of an estimate from 40 cases, or ,unit=years.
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
