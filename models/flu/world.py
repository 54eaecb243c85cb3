"""A scenario made ready to run: its population built, and its parameters settled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.data.errors import require
from epiberg.data.flu.regions import Regions, read_regions
from epiberg.data.flu.scenario import Scenario
from epiberg.inference.compiling import LONG_RUNNING, compiled
from epiberg.inference.runtime import on_all_cores
from epiberg.models.flu.memory import require_room
from epiberg.simulators.flu import engine
from epiberg.simulators.flu.apportion import apportion
from epiberg.simulators.flu.layout import BAND_EDGES, Layout, age_of
from epiberg.simulators.flu.parameters import Parameters, parameters_of
from epiberg.simulators.flu.population import Built, build_population
from epiberg.simulators.flu.reproduction import mean_contacts, transmissibility_for
from epiberg.simulators.flu.state import Counts, Shape, State, empty_state

_DAYS_BETWEEN_REPORTS = 5


@dataclass(frozen=True)
class World:
    scenario: Scenario
    regions: Regions
    built: Built
    given: Parameters
    shape: Shape

    @cached_property
    def layout(self) -> Layout:
        with jax.ensure_compile_time_eval():  # first asked for under `jax.jit`, it would keep tracers
            return jax.device_put(self.built.layout)

    @cached_property
    def contacts(self) -> np.ndarray:
        return mean_contacts(self.built.layout)

    @cached_property
    def parameters(self) -> Parameters:
        if (r0 := self.scenario.disease.r0) is None:
            return self.given
        return self.given._replace(transmissibility=transmissibility_for(r0, self.contacts, self.given))

    @property
    def residents(self) -> np.ndarray:
        """Shaped (age band, county)."""
        layout = self.built.layout
        cells = np.zeros((len(BAND_EDGES) + 1, self.shape.counties), np.int64)
        for county, people in zip(
            self.regions.county, np.split(layout.person, layout.region_start[1:-1]), strict=True
        ):
            cells[:, county] += np.add.reduceat(np.bincount(age_of(people), minlength=128), [0, *BAND_EDGES])
        return cells

    def lasting(self, days: int) -> "World":
        scale = np.ones((days, self.given.contact_scale.shape[1]))
        return replace(
            self, given=self.given._replace(contact_scale=scale), shape=replace(self.shape, days=days)
        )

    def simulate(self, key: Array, parameters: Parameters) -> Counts:
        return _simulate(self.shape, self.layout, _single_precision(parameters), _words(key))

    def run_reporting(self, key: Array, parameters: Parameters, done: Callable[[int], None]) -> Counts:
        """The same as `simulate`, a few days at a time so that progress shows and Ctrl-C is heard."""
        fixed = self.layout, jax.device_put(_single_precision(parameters)), _words(key)
        state, days = _empty_state(self.shape), self.shape.days
        for first in range(0, days, _DAYS_BETWEEN_REPORTS):
            end = min(first + _DAYS_BETWEEN_REPORTS, days)
            state = jax.block_until_ready(_advance(self.shape, *fixed, state, first, end))
            done(end - first)
        return jax.tree.map(np.array, state.counts)


def make_world(scenario: Scenario) -> World:
    """Everything that can be refused is refused before the population is built."""
    regions = read_regions(scenario.population)
    people = scenario.population.people or round(regions.population.sum())
    require(
        people >= 10_000,
        f"The regions hold {people:,} people and the least is 10,000. Set population.people.",
    )
    require_room(people)
    parameters = parameters_of(scenario, regions, apportion(people, regions.population))
    require(
        parameters.landing.any(), "Nobody lives in seeding.counties at this scale. Raise population.people."
    )
    require(
        scenario.seeding.infections <= parameters.landing.sum() / 2,
        f"seeding.infections is over half of the {parameters.landing.sum():,.0f} people among whom they "
        "land.",
    )
    require(parameters.immune.min() < 1, "disease.immune leaves nobody to infect.")
    shape = Shape(
        people, scenario.days, scenario.steps_per_day, len(regions.counties), engine.chunk_for(people)
    )
    return World(
        scenario, regions, build_population(regions, scenario.population, on_all_cores), parameters, shape
    )


def replicate_key(seed: int, replicate: int) -> Array:
    return jax.random.fold_in(jax.random.key(seed), replicate)


def _words(key: Array) -> Array:
    return jax.random.key_data(key) if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else key


def _single_precision(parameters: Parameters) -> Parameters:
    def convert(value: Any) -> Any:
        return (jnp if isinstance(value, jax.core.Tracer) else np).asarray(value, np.float32)

    return jax.tree.map(convert, parameters, is_leaf=lambda value: isinstance(value, list))


@compiled(0)
def _empty_state(shape: Shape) -> State:
    return empty_state(shape)


@compiled(0, options=LONG_RUNNING, consumes=4)
def _advance(
    shape: Shape, layout: Layout, parameters: Parameters, key: Array, state: State, first: Array, end: Array
) -> State:
    return engine.advance(shape, layout, parameters, key, state, first, end)


@compiled(0, options=LONG_RUNNING)
def _simulate(shape: Shape, layout: Layout, parameters: Parameters, key: Array) -> Counts:
    # Under `vmap` runs go one after another: in lockstep, each would copy its whole log at every chunk.
    run = jax.custom_batching.sequential_vmap(partial(_whole_run, shape))
    return run(layout, parameters, key)


def _whole_run(shape: Shape, layout: Layout, parameters: Parameters, key: Array) -> Counts:
    return engine.advance(shape, layout, parameters, key, empty_state(shape), 0, shape.days).counts
