"""The agent-based influenza simulator."""

import time
from collections.abc import Callable
from dataclasses import replace

import msgspec
import pandas as pd
from jax import Array

from epiberg.data.flu.scenario_files import ScenarioSource, read_scenario
from epiberg.fitting import Fit, as_fit
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.models.flu.census import census
from epiberg.models.flu.growth import GROWTH_DAYS, measure_growth
from epiberg.models.flu.runs import run_scenario
from epiberg.models.flu.world import World, make_world
from epiberg.models.result import Result
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.state import Counts

__all__ = ["Counts", "Parameters", "Simulator"]


class Simulator:
    """A scenario with its population, which is built once and serves every run.

    Args:
        scenario: a TOML file, or a mapping of the same shape. By default, all Taiwan for 180 days.
        people: overrides `population.people`, and `days` likewise.
    """

    def __init__(
        self, scenario: ScenarioSource = None, *, people: int | None = None, days: int | None = None
    ) -> None:
        began = time.perf_counter()
        checked, origin = read_scenario(scenario, people, days)
        self._world = make_world(checked)
        self._origin = replace(origin, notes=self._world.regions.notes)
        self._seconds = time.perf_counter() - began

    @property
    def parameters(self) -> Parameters:
        """The scenario's own, to change with `_replace` and pass to `simulate`."""
        return self._world.parameters

    def simulate(self, key: Array, parameters: Parameters) -> Counts:
        """One run, as a pure function that works under `jax.jit` and `jax.vmap`. New values do not recompile.

        Replicate r of `run(seed=s)` has the key `jax.random.fold_in(jax.random.key(s), r)`.
        """
        return self._world.simulate(key, parameters)

    def run(self, replicates: int = 1, *, seed: int = 0, progress: Progress | None = None) -> Fit:
        """Replicates spread over the cores, with their estimates and report."""
        return self._study(
            "FluRun", run_scenario, self._world, replicates, Sampling(seed, progress=progress or silent)
        )

    def r0(self, replicates: int = 8, *, seed: int = 0, progress: Progress | None = None) -> Fit:
        """The mean number infected by one random case in a susceptible population, and the growth rate."""
        world = self._world.lasting(GROWTH_DAYS)
        return self._study(
            "FluR0", measure_growth, world, replicates, Sampling(seed, progress=progress or silent)
        )

    def census(self) -> pd.DataFrame:
        """The built population's figures, beside their targets."""
        return census(self._world)

    def __repr__(self) -> str:
        shape = self._world.shape
        return f"<Simulator: {shape.people:,} people for {shape.days} days, from {self._origin.name}>"

    def _study(
        self,
        name: str,
        study: Callable[[World, int, Sampling], Result],
        world: World,
        replicates: int,
        sampling: Sampling,
    ) -> Fit:
        began = time.perf_counter() - self._seconds
        result = study(world, replicates, sampling)
        options = msgspec.to_builtins(self._world.scenario)
        return as_fit(name, options, self._origin, result, sampling.seed, began, built_in=True)
