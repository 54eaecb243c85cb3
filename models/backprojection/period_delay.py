"""A reporting delay that is known only in whole periods."""

from dataclasses import dataclass

from epiberg.simulators.delays import Delay


@dataclass(frozen=True)
class PeriodDelay(Delay):
    """From a nowcast of counts by `unit`. Its masses lie on the days that are whole units."""

    unit: str = "day"
