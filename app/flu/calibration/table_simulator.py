"""The simulator as the ensemble sees it: a position goes in, and the outputs of a `RunTable` come out."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiberg.data.flu.rescaling import SEEDS
from epiberg.flu.calibration.weekly import Outputs, WeeklySimulator, daily_visits
from epiberg.flu.running.one_run import do_run
from epiberg.flu.scenarios.contact_paths import ContactPaths
from epiberg.flu.studies.r0 import r0_by_setting
from epiberg.inference.likelihood_free.runner import Simulator
from epiberg.inference.likelihood_free.space import FURTHEST, Space
from epiberg.inference.workers import Run, Tick
from epiberg.models.flu.run_table import FIRST_GROUP, INFECTIONS, VISITS_PER_INFECTION, RunTable
from epiberg.simulators.flu.layout import BAND_EDGES
from epiberg.simulators.flu.parameters import SEEDED, immune_shares, stages_of
from epiberg.simulators.flu.reproduction import generation_interval

_CONTACT = "contact."


@dataclass(frozen=True)
class TableSimulator:
    """
    Attributes:
        population_shares: of each group.
        survey_ends: for each survey, the days of the run whose infections it finds.
        survey_weights: of each (survey, age band), over the surveyed ages' share of the population.
    """

    weekly: WeeklySimulator
    keys: Space
    population_shares: np.ndarray
    survey_ends: np.ndarray
    survey_weights: np.ndarray

    @property
    def first_day(self) -> int:
        """On which the table's first week begins. That is the week in which the run does."""
        return -(-self.weekly.first_day % 7)

    @property
    def rows(self) -> np.ndarray:
        """Of the table, for each week of visits. A week before the run has a negative one."""
        return (self.weekly.first_day - self.first_day) // 7 + np.arange(self.weekly.weeks)

    @property
    def members(self) -> np.ndarray | None:
        """As in `WeeklyDrift`, if groups have a drift of their own."""
        drift, groups = self.weekly.setup.scenario.drift, len(self.population_shares)
        if not (drift and drift.group_sd and groups > 1):
            return None
        return self.weekly.weights.reshape(groups, -1) * self.population_shares[:, None]

    @cached_property
    def table(self) -> RunTable:
        setup, starts = self.weekly.setup, self.first_day + 7 * np.arange(self.rows[-1] + 1)
        columns = bool(setup.scenario.drift) + (0 if self.members is None else len(self.members))
        one_case = np.append([1, 1], VISITS_PER_INFECTION / self.population_shares) / setup.people
        reach = ((np.append(0, self.survey_ends)[:, None] - starts.clip(0)) / 7).clip(0, 1)
        people = np.add.reduceat(setup.regions.ages.sum(axis=0), [0, *BAND_EDGES])
        stated = {f"seeding.{key}": getattr(setup.scenario.seeding, key) for key in SEEDS}
        stated["disease.immune.all"] = immune_shares(setup.scenario.disease) @ people / people.sum()
        # Seeds act through the renewal equation. A slope for them could only be noise.
        has_slope = [name not in stated or name.startswith("disease") for name in self.keys.names]
        places = [self.keys.names.index(key) if key in self.keys.names else 0 for key in stated]
        return RunTable(
            self.keys.straightened() * np.c_[has_slope],
            self.keys.tables_of(stated) / [[setup.stated_people], [setup.stated_people], [1]],
            np.array(places),
            np.zeros((len(starts), columns)),
            (starts[:, None] + np.arange(7) >= 0) * 1.0,
            generation_interval(stages_of(setup.scenario.disease)),
            one_case,
            reach,
        )

    @property
    def people(self) -> int:
        return self.weekly.setup.people

    def resized(self, people: int) -> "TableSimulator":
        return replace(self, weekly=self.weekly.resized(people))

    def simulator(self) -> Simulator:
        plain = self.weekly.simulator()
        content = plain.identity.encode() + self.survey_ends.tobytes() + self.survey_weights.tobytes()
        return Simulator(_outputs_of, self, hashlib.sha256(content).hexdigest(), plain.at_once)

    def values(self, positions: np.ndarray) -> Mapping[str, np.ndarray]:
        contact = self.table.log_contact(positions).reshape(len(positions), -1)
        keys = self.keys.values(positions[:, : len(self.keys)].clip(-FURTHEST, FURTHEST))
        return keys | {f"{_CONTACT}{place}": column for place, column in enumerate(contact.T)}

    def by_week(self, values: np.ndarray, before_the_run: float) -> np.ndarray:
        """From (draw, the table's weeks, ...) to the weeks of visits."""
        chosen = values[:, self.rows.clip(0)]
        chosen[:, self.rows < 0] = before_the_run
        return chosen

    def as_weekly(self, outputs: np.ndarray) -> np.ndarray:
        """As `WeeklySimulator` gives them."""
        rows, singles = self.table.split(outputs)
        weeks, fitted = self.by_week(rows, 0), self.rows[self.weekly.fitted_weeks - 1] + 1
        attack_rate = rows[:, :fitted, INFECTIONS].sum(axis=1)
        return self.weekly.pack(
            Outputs(weeks[..., FIRST_GROUP:], weeks[..., INFECTIONS], attack_rate, singles[:, 0])
        )


def _outputs_of(simulator: TableSimulator, run: Run, tick: Tick) -> np.ndarray:
    table, setup = simulator.table, simulator.weekly.setup.holding_population()
    keys = {key: value for key, value in run.values.items() if not key.startswith(_CONTACT)}
    path = np.reshape([value for key, value in run.values.items() if key not in keys], table.contact.shape)
    drifting = replace(setup, contact=ContactPaths(path[None], simulator.first_day, simulator.members))
    counts = do_run(drifting, run._replace(values=keys), tick)
    unmitigated = setup.with_values(keys).without_measures()

    def by_week(daily: np.ndarray) -> np.ndarray:
        return np.add.reduceat(daily, (simulator.first_day + 7 * np.arange(len(path))).clip(0))

    imports = counts.by_setting[:, SEEDED].copy()
    imports[0] = max(imports[0] - np.rint(unmitigated.parameters.infections), 0)
    daily = np.column_stack([counts.infections.sum(axis=(1, 2)), imports]) / setup.people
    rows = by_week(np.column_stack([daily, daily_visits(simulator.weekly, unmitigated, counts)]))
    so_far = np.insert(counts.infections.sum(axis=2).cumsum(axis=0), 0, 0, axis=0)[simulator.survey_ends]
    surveyed = (so_far * simulator.survey_weights).sum(axis=1) / setup.people
    return np.concatenate([rows.ravel(), [r0_by_setting(unmitigated).sum()], surveyed])
