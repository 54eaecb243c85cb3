"""`epiberg nowcast`."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from typer import Option

from epiberg.cli.options import CaseFlags, File, ForecastFlags, PeriodFlags, with_shared_flags


@dataclass(frozen=True)
class NowcastFlags(CaseFlags, PeriodFlags, ForecastFlags):
    always_forecasts: ClassVar = True


@with_shared_flags
def nowcast(
    file: File,
    flags: NowcastFlags,
    as_of: Annotated[
        str | None,
        Option(metavar="DATE", help="Drop the reports made after this day.  [default: the last report]"),
    ] = None,
    max_delay: Annotated[
        int | None,
        Option(
            metavar="PERIODS",
            help="The longest reporting delay. Later reports are left out.  [default: enough for 99 % of "
            "reports]",
        ),
    ] = None,
    periods: Annotated[
        int | None,
        Option(
            "--sum",
            metavar="PERIODS",
            help="How many of the latest periods to add up for the headline.  [default: 7 days or 4 weeks]",
        ),
    ] = None,
    method: Annotated[
        Literal["bayes", "laplace", "chain-ladder"],
        Option(
            help="bayes samples the model. laplace approximates it, and is quicker. chain-ladder is the "
            "classical method."
        ),
    ] = "bayes",
) -> None:
    """Estimate recent counts, once their late reports are in.

    \b
    FILE dates both the cases and their reports, in one of four forms:
      date,report_date,count   new reports
      date,report_date         a line list
      date,issued,count        snapshots of the totals
      date,0,1,2,...           a column for each delay
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.nowcast.model import Nowcast

    run_fit(Nowcast(as_of=as_of, max_delay=max_delay, sum=periods, method=method), file, flags)
