"""Replicate runs of a scenario, as a labelled dataset."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.errors import require_within
from epiberg.data.flu.scenario import AGE_BANDS
from epiberg.data.sources import Origin
from epiberg.flu.running.one_run import contact_in, do_run
from epiberg.flu.scenarios.memory import require_room_for_counts, runs_at_once
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.inference.workers import Run, Workers
from epiberg.models.estimates import summarise
from epiberg.models.result import Result
from epiberg.results import Fit, as_fit
from epiberg.simulators.flu.parameters import SETTINGS

_SIMULATED = Diagnostics(True, "A simulation needs no convergence check. Replicates show its randomness.")
CURVES = ("infections", "symptomatic", "visits")
_MAX_SHARED_RUNS = 8
"""Shared runs come back to Python at every step, so more of them at once would queue for the interpreter."""


class Replication:
    """How many runs a study makes of each scenario, and where."""

    def __init__(
        self, replicates: int, seed: int, progress: Progress | None, scheduler: str | None = None
    ) -> None:
        self._sampling, self._workers = Sampling(seed, progress=progress or silent), Workers(scheduler)
        require_within("replicates", replicates, 1, 100_000)
        self.replicates, self.seed, self._began = replicates, seed, time.perf_counter()

    def __enter__(self) -> None:
        self._workers.__enter__()

    def __exit__(self, *_: object) -> None:
        self._workers.__exit__()

    def carry_out(
        self, name: str, study: Callable[["Replication"], Result], options: dict[str, Any], origin: Origin
    ) -> Fit:
        with self:
            return self.as_fit(name, study(self), options, origin)

    def as_fit(self, name: str, result: Result, options: dict[str, Any], origin: Origin) -> Fit:
        return as_fit(name, options, origin, result, self.seed, self._began)

    def run(self, setup: RunSetup, stage: str = "Simulating") -> xr.Dataset:
        """Daily counts by age and county, infections by setting, and what each measure used."""
        require_room_for_counts(self.replicates * setup.counts_in_a_run)
        runs = [Run(self._sampling.seed, r, setup.draw(r)) for r in range(self.replicates)]
        at_once = runs_at_once(setup.people, len(setup.measures))
        report = partial(self._sampling.progress, stage)
        threads = self._workers.threads_for_each(min(len(runs), at_once))
        work = partial(do_run, threads=threads if len(runs) <= _MAX_SHARED_RUNS else None)
        finished = dict(self._workers.each(work, setup, runs, report, at_once))
        counts = jax.tree.map(lambda *parts: np.stack(parts), *(finished[r] for r in range(self.replicates)))
        coords = {
            "replicate": np.arange(self.replicates),
            "time": setup.times,
            "age": list(AGE_BANDS),
            "county": setup.regions.counties,
            "setting": [*SETTINGS, "seeded"],
        }
        dims = "replicate", "time", "age", "county"
        dataset = xr.Dataset({name: (dims, getattr(counts, name)) for name in CURVES}, coords)
        dataset["infections_by_setting"] = ("replicate", "time", "setting"), counts.by_setting
        if setup.scenario.drift:
            dataset["contact"] = ("replicate", "time"), np.array([contact_in(setup, run) for run in runs])
        if setup.posterior:
            multipliers = np.resize(setup.posterior.multipliers, self.replicates)
            dataset["visits"] = dataset["visits"] * multipliers[:, None, None, None]
        if setup.measures:
            items = sorted({item for used in counts.used for item in used})
            unused = np.full(self.replicates, np.nan)
            table = np.array([[used.get(item, unused) for item in items] for used in counts.used], float)
            names = [measure.name for measure in setup.measures]
            labels = {"replicate": coords["replicate"], "measure": names, "item": items}
            dataset["used"] = xr.DataArray(table.transpose(2, 0, 1), labels)
        return dataset

    def result(
        self, groups: dict[str, xr.Dataset], tables: list[pd.DataFrame], warnings: list[str], details: dict
    ) -> Result:
        estimates, settings = pd.concat(tables, ignore_index=True), {"replicates": self.replicates}
        return Result("simulation", groups, estimates, _SIMULATED, settings, warnings, details)


def describe_runs(quantities: xr.Dataset) -> pd.DataFrame:
    """Mean, sd and bounds over replicates. One run has no bounds."""
    table = summarise(quantities.rename(replicate="draw").expand_dims("chain"), map(str, quantities))
    return table if quantities.sizes["replicate"] > 1 else table.assign(lower=np.nan, upper=np.nan)


def spending(runs: xr.Dataset) -> xr.Dataset:
    """Each item, by replicate and measure; NaN for a measure that has no such item."""
    return runs["used"].to_dataset("item") if "used" in runs else xr.Dataset()
