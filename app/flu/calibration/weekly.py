"""The simulator as a calibration sees it: a run becomes one vector of weekly outputs."""

import hashlib
import inspect
import pickle
from contextlib import suppress
from dataclasses import dataclass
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

    def unpack(self, vectors: np.ndarray) -> Outputs:
        places = self.infection_places
        visits, infections, scalars = np.split(vectors, [places.start, places.stop], axis=-1)
        visits = NEGLIGIBLE_RATE * np.expm1(visits).reshape(*vectors.shape[:-1], self.weeks, -1)
        attack_rate = np.sin(scalars[..., 0].clip(0, np.pi / 2)) ** 2
        return Outputs(visits, infections.clip(0) ** 2, attack_rate, scalars[..., 1])


def outputs_of(weekly: WeeklySimulator, run: Run, tick: Tick) -> np.ndarray:
    """Visits are expected from the ill, not drawn: a scale model's counting noise is not the country's."""
    setup, first = weekly.setup, weekly.first_day
    counts, unmitigated = do_run(setup, run, tick), setup.with_values(run.values).without_measures()
    by_year = setup.regions.ages.sum(axis=0)
    visiting, people = (
        np.add.reduceat(n, [0, *BAND_EDGES]) for n in (by_year * unmitigated.parameters.visit_chance, by_year)
    )
    weights = weekly.weights * (visiting / people.clip(1e-9))[:, None]
    visits = np.tensordot(counts.symptomatic, weights, ((1, 2), (1, 2))) / setup.people
    infections = np.asarray(counts.infections).sum(axis=(1, 2)) / setup.people

    def by_week(daily: np.ndarray) -> np.ndarray:
        ends = (first + 7 * np.arange(weekly.weeks + 1)).clip(0)
        return np.diff(np.insert(daily.cumsum(axis=0), 0, 0, axis=0)[ends], axis=0).clip(0).ravel()

    attack_rate = min(float(infections[: first + 7 * weekly.fitted_weeks].sum()), 1.0)
    scalars = np.arcsin(np.sqrt(attack_rate)), r0_by_setting(unmitigated).sum()
    curves = np.log1p(by_week(visits) / NEGLIGIBLE_RATE), np.sqrt(by_week(infections))
    return np.concatenate([*curves, scalars])
