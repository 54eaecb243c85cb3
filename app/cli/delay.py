"""`epiberg delay`."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from epiberg.cli.options import File, LineList, ModelFlags, Repeats, with_shared_flags


@dataclass(frozen=True)
class DelayFlags(ModelFlags):
    line_list: LineList = False
    repeats: Repeats = None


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
) -> None:
    """A delay or survival distribution from censored durations.

    FILE has the columns duration and observed (0 if censored), or exposure_start, exposure_end and onset.
    A column count makes it a tally.
    The folder of results can be given to `epiberg backproject --incubation`.
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.delay.model import DelayDistribution
    from epiberg.simulators.delays import FAMILIES

    run_fit(DelayDistribution(families=family or FAMILIES, unit=unit), file, flags)
