"""A scenario's R_0 and early growth rate, without its measures, drift, immunity and holidays."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from msgspec import structs

from epiberg.data.errors import require
from epiberg.data.flu.scenario import Seeding
from epiberg.data.option_names import option
from epiberg.flu.running.replicates import Replication, describe_runs
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.models.estimates import point_estimate
from epiberg.models.result import Result
from epiberg.simulators.flu.parameters import SETTINGS
from epiberg.simulators.flu.reproduction import infections_by_setting

GROWTH_DAYS = 35
SEEDED_SHARE = 1e-4
MIN_SEEDS = 20
MORE_SEEDS, MIN_GAIN = 4, 1.5
UNSATURATED_SHARE = 0.02
ENOUGH_INFECTIONS, FEW_INFECTIONS, MIN_INFECTIONS = 50, 10, 3
SHORTEST_DECLINE = 12


def r0_by_setting(setup: RunSetup) -> np.ndarray:
    return infections_by_setting(setup.population.contacts, setup.without_measures().parameters)


class _EarlyInfections(NamedTuple):
    """Infections that were not seeded, and the end of the days over which their growth is measured."""

    infections: xr.DataArray
    end: int
    weekly: bool

    @property
    def length(self) -> int:
        """Of each of two windows, which leave out a first third in which the seeds' ages matter.

        With weekends they are whole weeks, if those fit with three days to spare.
        """
        weeks = (self.end - 3) // 14 if self.weekly else 0
        return 7 * weeks or self.end // 3

    @property
    def counts(self) -> np.ndarray:
        """Shaped (window, replicate)."""
        daily, lasts = self.infections.to_numpy(), (self.end - self.length, self.end)
        return np.array([daily[:, last - self.length : last].sum(axis=1) for last in lasts])

    @property
    def fewest(self) -> float:
        return self.counts.mean(axis=1).min()


def measure_growth(setup: RunSetup, replication: Replication) -> Result:
    """There is no `growth_rate` among the estimates if infections die out too fast to give one."""
    require(not setup.posterior, "R0 and growth are for one set of values. A calibration gives its own r0.")
    people, had_measures = setup.people, bool(setup.measures)
    disease = structs.replace(setup.scenario.disease, immune={})
    setup = setup.without_measures().changed(drift=None, days=GROWTH_DAYS, disease=disease)
    setup = replace(setup, holidays=setup.holidays.none_but_weekends(setup.scenario.start))
    by_setting = xr.DataArray(r0_by_setting(setup), {"setting": list(SETTINGS)})
    early = _early_infections(setup, replication)
    (earlier, later), end, length = early.counts + 0.5, early.end, early.length
    measured = early.fewest >= MIN_INFECTIONS
    rates = np.where(measured, np.log(later / earlier) / length, np.nan)
    runs = xr.Dataset({"infections": early.infections, "growth_rate": ("replicate", rates)})
    tables = [
        point_estimate("r0", None, by_setting.sum()),
        point_estimate("r0_by_setting", by_setting, by_setting),
        point_estimate("transmissibility", None, setup.transmissibility),
        describe_runs(runs),
    ]
    details = {"people": people, "growth_days": [end - 2 * length, end - 1]}
    details |= {"weekends": True} if early.weekly else {}
    warnings = []
    if early.fewest < ENOUGH_INFECTIONS:
        warnings.append(
            f"There were too few infections to measure the growth rate well. Raise {option('people')}."
        )
    warnings += ["R0 and the growth rate are those without the scenario's measures."] * had_measures
    return replication.result({"simulation": runs}, tables, warnings, details)


def _early_infections(setup: RunSetup, replication: Replication) -> _EarlyInfections:
    """Infections that dwindle leave nothing to count late on, so they get more seeds and earlier days."""
    most = UNSATURATED_SHARE * setup.people
    seeds = max(MIN_SEEDS, SEEDED_SHARE * setup.people)
    weekly = setup.days_off is not None and setup.days_off.by_weekday.any()
    while True:
        runs = replication.run(setup.changed(seeding=Seeding(infections=round(seeds))))
        infections = runs["infections_by_setting"].drop_sel(setting="seeded").sum("setting")
        infections["time"] = np.arange(GROWTH_DAYS)
        so_far = infections.to_numpy().mean(axis=0).cumsum()
        end = int(np.clip(np.searchsorted(so_far, most), 6, GROWTH_DAYS))
        early = _EarlyInfections(infections, end, weekly)
        # A run that all but dies out drags the mean of the rates down, even where the epidemic grows.
        thin = early.fewest < ENOUGH_INFECTIONS or np.quantile(early.counts.min(axis=0), 0.1) < FEW_INFECTIONS
        more = min(MORE_SEEDS, most / max(seeds, so_far[-1]))
        if not thin or more < MIN_GAIN:
            break
        seeds *= more
    while early.end > SHORTEST_DECLINE and early.counts[1].mean() < FEW_INFECTIONS:
        early = early._replace(end=early.end - 1)
    return early
