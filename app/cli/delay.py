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
        Option(
            metavar="NAME",
            help="The distribution to fit: gamma, lognormal, weibull or exponential.  [default: all four]",
        ),
    ] = None,
    unit: Annotated[
        str | None,
        Option(
            metavar="NAME", help="The unit of the durations: days, weeks, months or years.  [default: days]"
        ),
    ] = None,
    as_of: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="The last day of the data. Give it while an outbreak is going on, to allow for delays "
            "that have not ended.",
        ),
    ] = None,
    growth: Annotated[
        float,
        Option(
            metavar="RATE",
            help="The outbreak's daily growth rate, which makes exposure likelier late in a wide window.",
        ),
    ] = 0.0,
) -> None:
    """Estimate an incubation period, or another delay.

    You can give the folder of results to `epiberg backproject --incubation`.

    \b
    FILE has a row for each case, or a column count, in one of these forms:
      any two columns of dates
      exposure_start,exposure_end,onset
      exposure_start,exposure_end,onset_start,onset_end
      duration,observed   (observed is 0 if the duration had not ended)
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.delay.model import DelayDistribution
    from epiberg.simulators.delays import FAMILIES

    model = DelayDistribution(families=family or FAMILIES, unit=unit, as_of=as_of, growth=growth)
    run_fit(model, file, flags)
