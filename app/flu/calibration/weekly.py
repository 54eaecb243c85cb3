"""The simulator as a calibration sees it: a run becomes one vector of weekly outputs."""

import hashlib
import inspect
import pickle
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epiberg.flu.running.one_run import do_run
from epiberg.flu.scenarios.memory import runs_at_once
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.flu.studies.r0 import r0_by_setting
from epiberg.inference.compiling import code_version
from epiberg.inference.likelihood_free.runner import Simulator
from epiberg.inference.workers import Run, Tick
from epiberg.models.flu.observation import NEGLIGIBLE_RATE
from epiberg.simulators.flu.layout import BAND_EDGES
from epiberg.simulators.flu.state import Counts


class Outputs(NamedTuple):
    """Each keeps the vectors' leading axes.

    `visits` are (week, group), and both curves are for each person.
    """

    visits: np.ndarray
    infections: np.ndarray
    attack_rate: np.ndarray
    r0: np.ndarray


@dataclass(frozen=True)
class WeeklySimulator:
    """
    Attributes:
        first_day: the day of the run on which the first week starts, which may be before it.
        fitted_weeks: of `weeks`; the rest are forecast.
        weights: of each (group, age band, county), over the group's share of the population.
    """

    setup: RunSetup
    first_day: int
    weeks: int
    fitted_weeks: int
    weights: np.ndarray

    def resized(self, people: int) -> "WeeklySimulator":
        return replace(self, setup=replace(self.setup, people=people).check())

    def simulator(self) -> Simulator:
        setup, own_code = self.setup, []
        for measure in setup.own_measures:
            with suppress(OSError, TypeError):
                own_code.append(inspect.getsource(type(measure)))
        tables = setup.regions, [getattr(measure, "series", None) for measure in setup.measures]
        described = setup.simulated, setup.scale, self.first_day, self.weeks, self.fitted_weeks, own_code
        content = (repr(described) + code_version()).encode() + pickle.dumps(tables) + self.weights.tobytes()
        at_once = runs_at_once(setup.people, len(setup.measures))
        return Simulator(outputs_of, self, hashlib.sha256(content).hexdigest(), at_once)

    @property
    def infection_places(self) -> range:
        """In the vector of outputs, after the visits."""
        cells = self.weeks * len(self.weights)
        return range(cells, cells + self.weeks)

    def pack(self, outputs: Outputs) -> np.ndarray:
        """On scales where a run's randomness is nearly normal."""
        visits = np.log1p(outputs.visits / NEGLIGIBLE_RATE).reshape(*outputs.infections.shape[:-1], -1)
        scalars = np.stack([np.arcsin(np.sqrt(np.minimum(outputs.attack_rate, 1.0))), outputs.r0], axis=-1)
        return np.concatenate([visits, np.sqrt(outputs.infections), scalars], axis=-1)

    def unpack(self, vectors: np.ndarray) -> Outputs:
        places = self.infection_places
        visits, infections, scalars = np.split(vectors, [places.start, places.stop], axis=-1)
        visits = NEGLIGIBLE_RATE * np.expm1(visits).reshape(*vectors.shape[:-1], self.weeks, -1)
        attack_rate = np.sin(scalars[..., 0].clip(0, np.pi / 2)) ** 2
        return Outputs(visits, infections.clip(0) ** 2, attack_rate, scalars[..., 1])


def daily_visits(weekly: WeeklySimulator, setup: RunSetup, counts: Counts) -> np.ndarray:
    """Expected from the ill, not drawn: a scale model's counting noise is not the country's."""
    by_year = setup.regions.ages.sum(axis=0)
    visiting, people = (
        np.add.reduceat(n, [0, *BAND_EDGES]) for n in (by_year * setup.parameters.visit_chance, by_year)
    )
    weights = weekly.weights * (visiting / people.clip(1e-9))[:, None]
    return np.tensordot(counts.symptomatic, weights, ((1, 2), (1, 2))) / setup.people


def outputs_of(weekly: WeeklySimulator, run: Run, tick: Tick) -> np.ndarray:
    setup, first = weekly.setup, weekly.first_day
    counts, unmitigated = do_run(setup, run, tick), setup.with_values(run.values).without_measures()
    visits = daily_visits(weekly, unmitigated, counts)
    infections = np.asarray(counts.infections).sum(axis=(1, 2)) / setup.people

    def by_week(daily: np.ndarray) -> np.ndarray:
        ends = (first + 7 * np.arange(weekly.weeks + 1)).clip(0)
        return np.diff(np.insert(daily.cumsum(axis=0), 0, 0, axis=0)[ends], axis=0).clip(0).ravel()

    attack_rate = np.asarray(infections[: first + 7 * weekly.fitted_weeks].sum())
    return weekly.pack(
        Outputs(by_week(visits), by_week(infections), attack_rate, r0_by_setting(unmitigated).sum())
    )
