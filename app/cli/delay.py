"""`epiberg delay`."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from epiberg.cli.options import File, LineList, ModelFlags, Repeats, with_shared_flags


@dataclass(frozen=True)
class DelayFlags(ModelFlags):
    line_list: LineList = False
    repeats: Repeats = None
    from_: Annotated[
        str | None, Option("--from", metavar="DATE", help="Leave out cases whose first event is earlier.")
    ] = None
    until: Annotated[
        str | None, Option(metavar="DATE", help="Leave out cases whose first event is later.")
    ] = None


@with_shared_flags
def delay(
    file: File,
    flags: DelayFlags,
    family: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="gamma, lognormal, weibull or exponential.  [default: all four]"),
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="NAME", help="days, weeks, months or years.  [default: days]")
    ] = None,
    as_of: Annotated[
        str | None,
        Option(
            metavar="DATE", help="The last day of the data. Allows for delays that had not ended by then."
        ),
    ] = None,
    growth: Annotated[
        float,
        Option(metavar="RATE", help="The daily growth of first events, which tilts them in their windows."),
    ] = 0.0,
) -> None:
    """A delay or survival distribution from censored durations.

    FILE is a line list with two dates; or has the columns exposure_start, exposure_end and either onset or
    onset_start and onset_end; or has duration and observed (0 if censored). A column count makes it a tally.
    The folder of results can be given to `epiberg backproject --incubation`.
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.delay.model import DelayDistribution
    from epiberg.simulators.delays import FAMILIES

    model = DelayDistribution(families=family or FAMILIES, unit=unit, as_of=as_of, growth=growth)
    run_fit(model, file, flags)
