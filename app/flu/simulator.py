"""One scenario, and what can be asked of it."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from jax import Array

from epiberg.data.errors import require
from epiberg.data.flu.scenario_files import ScenarioSource
from epiberg.flu.running.one_run import simulate
from epiberg.flu.running.replicates import Replication
from epiberg.flu.scenarios.loading import PosteriorSource, load_setup
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.flu.scenarios.variation import Vary
from epiberg.flu.studies.census import census
from epiberg.flu.studies.one_scenario import OneScenario
from epiberg.flu.studies.r0 import measure_growth
from epiberg.flu.studies.seir import beside_seir
from epiberg.flu.studies.sweep import with_variation
from epiberg.inference.settings import Progress
from epiberg.models.result import Result
from epiberg.results import Fit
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
        self._setup = load_setup(scenario, people, days, posterior)

    @property
    def parameters(self) -> Parameters:
        """The scenario's own, to change with `_replace` and pass to `simulate`."""
        return self._setup.parameters

    def parameters_with(self, values: Mapping[str, float]) -> Parameters:
        """With some of the scenario's numbers replaced, as in `{"measures.masks.coverage": 0.8}`."""
        require(
            not any(key.startswith("population.") for key in values),
            "A new population needs a new Simulator.",
        )
        return self._setup.holding_population().with_values(values).parameters

    def simulate(self, key: Array, parameters: Parameters) -> Counts:
        """One run, as a pure function that works under `jax.jit` and `jax.vmap`. New values do not recompile.

        Replicate r of `run(seed=s)` has the key `jax.random.fold_in(jax.random.key(s), r)`.
        """
        return simulate(self._setup, key, parameters)

    def run(
        self,
        replicates: int = 1,
        *,
        scale_up: bool = False,
        vary: Vary | None = None,
        seed: int = 0,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Fit:
        """Replicates spread over the cores, or over the Dask cluster at `scheduler`.

        Args:
            scale_up: multiplies a scale model's counts and supplies up to the scenario's own people.
            vary: by dotted key, a list of values to run at, or a prior's text to draw one for each replicate.
        """
        replication, setup = Replication(replicates, seed, progress, scheduler), self._setup
        return with_variation(OneScenario(scale_up), {setup.origin.name: setup}, vary, replication)

    def r0(self, replicates: int = 8, *, seed: int = 0, progress: Progress | None = None) -> Fit:
        """The mean number infected by one random case in a susceptible population, and the growth rate."""
        return self._study("FluR0", measure_growth, Replication(replicates, seed, progress))

    def seir(
        self,
        replicates: int = 4,
        *,
        reunion_contact: float | None = None,
        seed: int = 0,
        progress: Progress | None = None,
    ) -> Fit:
        """Runs beside a homogeneous SEIR model, whose contact a reunion multiplies by `reunion_contact`."""
        study = partial(beside_seir, reunion_contact=reunion_contact)
        return self._study("FluSeir", study, Replication(replicates, seed, progress))

    def census(self) -> pd.DataFrame:
        """The built population's figures, beside their targets."""
        return census(self._setup)

    def __repr__(self) -> str:
        shape = self._setup.shape
        return f"<Simulator: {shape.people:,} people for {shape.days} days, from {self._setup.origin.name}>"

    def _study(
        self, name: str, study: Callable[[RunSetup, Replication], Result], replication: Replication
    ) -> Fit:
        setup = self._setup
        return replication.carry_out(name, partial(study, setup), setup.options, setup.origin)
