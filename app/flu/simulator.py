"""One scenario, and what can be asked of it."""

import time
from collections.abc import Mapping

import pandas as pd
from jax import Array

from epiberg.data.errors import require
from epiberg.data.flu.scenario_files import ScenarioSource
from epiberg.flu.opening import PosteriorSource, open_world, options_of, replicating
from epiberg.inference.settings import Progress
from epiberg.models.flu.census import census
from epiberg.models.flu.growth import measure_growth
from epiberg.models.flu.homogeneous import beside_seir
from epiberg.models.flu.runs import run_scenario
from epiberg.models.flu.simulation import simulate
from epiberg.models.result import Result
from epiberg.results import Fit, as_fit
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.state import Counts


class Simulator:
    """A scenario with its population, which is built when first needed and serves every run.

    Args:
        scenario: a TOML file, a bundled scenario's name, or a mapping of the same shape as a file, whose
            `measures` may include your own. By default, all Taiwan for 180 days.
        people: makes a scale model of the scenario, with its supplies in proportion.
        posterior: a calibration, or its folder. Each replicate of `run` then takes its own draw from it.
    """

    def __init__(
        self,
        scenario: ScenarioSource = None,
        *,
        people: int | None = None,
        days: int | None = None,
        posterior: PosteriorSource = None,
    ) -> None:
        self._world, self._origin = open_world(scenario, people, days, posterior)

    @property
    def parameters(self) -> Parameters:
        """The scenario's own, to change with `_replace` and pass to `simulate`."""
        return self._world.parameters

    def parameters_with(self, values: Mapping[str, float]) -> Parameters:
        """With some of the scenario's numbers replaced, as in `{"measures.masks.coverage": 0.8}`."""
        require(
            not any(key.startswith("population.") for key in values),
            "A new population needs a new Simulator.",
        )
        self._world.town  # noqa: B018  held here, it is built once for all variants
        return self._world.with_values(values).parameters

    def simulate(self, key: Array, parameters: Parameters) -> Counts:
        """One run, as a pure function that works under `jax.jit` and `jax.vmap`. New values do not recompile.

        Replicate r of `run(seed=s)` has the key `jax.random.fold_in(jax.random.key(s), r)`.
        """
        return simulate(self._world, key, parameters)

    def run(
        self,
        replicates: int = 1,
        *,
        seed: int = 0,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Fit:
        """Replicates spread over the cores, or over the Dask cluster at `scheduler`."""
        began = time.perf_counter()
        with replicating(replicates, seed, progress, scheduler) as replication:
            return self._as_fit("FluRun", run_scenario(self._world, replication), seed, began)

    def r0(self, replicates: int = 8, *, seed: int = 0, progress: Progress | None = None) -> Fit:
        """The mean number infected by one random case in a susceptible population, and the growth rate."""
        began = time.perf_counter()
        with replicating(replicates, seed, progress, None) as replication:
            return self._as_fit("FluR0", measure_growth(self._world, replication), seed, began)

    def seir(
        self,
        replicates: int = 4,
        *,
        reunion_contact: float | None = None,
        seed: int = 0,
        progress: Progress | None = None,
    ) -> Fit:
        """Runs beside a homogeneous SEIR model, whose contact a reunion multiplies by `reunion_contact`."""
        began = time.perf_counter()
        with replicating(replicates, seed, progress, None) as replication:
            return self._as_fit(
                "FluSeir", beside_seir(self._world, replication, reunion_contact), seed, began
            )

    def census(self) -> pd.DataFrame:
        """The built population's figures, beside their targets."""
        return census(self._world)

    def __repr__(self) -> str:
        shape = self._world.shape
        return f"<Simulator: {shape.people:,} people for {shape.days} days, from {self._origin.name}>"

    def _as_fit(self, name: str, result: Result, seed: int, began: float) -> Fit:
        return as_fit(name, options_of(self._world), self._origin, result, seed, began, built_in=True)
