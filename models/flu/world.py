"""A scenario made ready to run. It pickles small: a worker builds the population for itself."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from epiberg.data.errors import require
from epiberg.data.flu.regions import Regions, read_regions
from epiberg.data.flu.scenario import FEWEST_PEOPLE, Scenario
from epiberg.data.flu.written import Written
from epiberg.models.flu.keys import with_values
from epiberg.models.flu.memory import MAX_PEOPLE, require_room
from epiberg.models.flu.town import Town, town_of
from epiberg.simulators.flu.apportion import apportion
from epiberg.simulators.flu.engine import chunk_for
from epiberg.simulators.flu.measures.interface import Measure
from epiberg.simulators.flu.measures.kinds import read_measures
from epiberg.simulators.flu.measures.schedule import check_schedule, schedule
from epiberg.simulators.flu.parameters import Parameters, parameters_of
from epiberg.simulators.flu.reproduction import transmissibility_for
from epiberg.simulators.flu.state import Shape


class Posterior(NamedTuple):
    """Draws from a calibration, one for each replicate: values of its keys, and the multiplier of visits."""

    values: list[dict[str, float]]
    multipliers: np.ndarray
    notes: list[str]


class Virus(NamedTuple):
    """The world on which another's `r0` is solved for, and what to call it."""

    world: "World"
    source: str


@dataclass(frozen=True, eq=False)
class World:
    """`people` are those simulated, who may be fewer than the scenario states."""

    scenario: Scenario
    regions: Regions
    measures: tuple[Measure, ...]
    people: int
    posterior: Posterior | None = None
    written: Written = ()
    virus: Virus | None = None

    @property
    def full_size(self) -> int:
        return round(self.regions.population.sum())

    @property
    def stated_people(self) -> int:
        """Those for whom the scenario states its supplies."""
        return self.scenario.population.people or self.full_size

    @property
    def scale(self) -> float:
        return self.people / self.stated_people

    @property
    def drawn_keys(self) -> list[str]:
        return list(self.posterior.values[0]) if self.posterior else []

    @property
    def solves_for_r0(self) -> bool:
        stated = self.scenario.disease.r0 is not None and "disease.transmissibility" not in self.drawn_keys
        return stated or "disease.r0" in self.drawn_keys

    @property
    def shape(self) -> Shape:
        days, steps = self.scenario.days, self.scenario.steps_per_day
        return Shape(self.people, days, steps, len(self.regions.counties), chunk_for(self.people))

    @property
    def times(self) -> np.ndarray:
        days, start = np.arange(self.scenario.days), self.scenario.start
        return days if start is None else np.datetime64(start, "s") + days.astype("timedelta64[D]")

    @property
    def simulated(self) -> Scenario:
        """The scenario, with the people simulated."""
        return structs.replace(
            self.scenario, population=structs.replace(self.scenario.population, people=self.people)
        )

    @cached_property
    def town(self) -> Town:
        return town_of(self.regions, self.simulated.population)

    @cached_property
    def transmissibility(self) -> float:
        if (r0 := self.scenario.disease.r0) is None:
            return self._given().transmissibility
        if self.virus:
            return self.virus.world.transmissibility
        return transmissibility_for(r0, self.town.contacts, self._given())

    @cached_property
    def parameters(self) -> Parameters:
        given = self._given()._replace(transmissibility=self.transmissibility)
        layout, counties = self.town.built.layout, self.regions.counties
        return given._replace(measures=schedule(self.measures, self.scenario, layout, counties, self.scale))

    def draw(self, replicate: int) -> dict[str, float]:
        """The values that a replicate takes from the posterior."""
        values = self.posterior.values[replicate % len(self.posterior.values)] if self.posterior else {}
        if self.virus is None:
            return values
        reference = self.virus.world
        reference.town  # noqa: B018  held here, it is built once for all its draws
        solved = reference.with_values(reference.draw(replicate)).transmissibility
        return {key: values[key] for key in values if key != "disease.r0"} | {
            "disease.transmissibility": solved
        }

    def changed(self, **sections: Any) -> "World":
        return replace(self, scenario=structs.replace(self.scenario, **sections))

    def with_values(self, values: Mapping[str, float]) -> "World":
        """`values` are under dotted keys, such as `disease.transmissibility`."""
        if not values:
            return self
        scenario, measures = with_values(self.scenario, self.measures, values)
        regions = self.regions
        if (size := scenario.population.household_size) != self.scenario.population.household_size:
            regions = replace(regions, household_size=np.full(len(regions.names), size))
        virus = None if "disease.r0" in values else self.virus
        return World(scenario, regions, measures, self.people, virus=virus)

    def check(self) -> "World":
        """Refuses what it can before the population is built."""
        require(
            self.people >= FEWEST_PEOPLE,
            f"population.people (--people) is {self.people:,}, and the least is {FEWEST_PEOPLE:,}.",
        )
        require_room(self.people, len(self.measures))
        given = self._given()
        require(
            given.landing.any(), "Nobody lives in seeding.counties at this scale. Raise population.people."
        )
        require(
            given.infections <= given.landing.sum() / 2,
            f"seeding.infections is over half of the {given.landing.sum():,.0f} people among whom they land.",
        )
        require(given.immune.min() < 1, "disease.immune leaves nobody to infect.")
        check_schedule(self.measures, self.scenario, self.regions.counties)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _given(self) -> Parameters:
        return parameters_of(
            self.scenario, self.regions, apportion(self.people, self.regions.population), self.scale
        )


def make_world(scenario: Scenario, people: int | None = None, usual_people: int = MAX_PEOPLE) -> World:
    """If neither `people` nor the scenario gives a size, it is everyone, up to `usual_people`.

    Then `check` it.
    """
    regions = read_regions(scenario.population)
    if people is None:
        people = scenario.population.people or min(round(regions.population.sum()), usual_people)
    return World(scenario, regions, read_measures(scenario.measures), people)
