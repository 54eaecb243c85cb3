"""Replicate runs of a scenario, as a labelled dataset."""

from dataclasses import dataclass, field

import jax
import msgspec
import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.errors import require
from epiberg.data.flu.scenario import AGE_BANDS, Outcomes
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.settings import Sampling
from epiberg.inference.workers import Run, Workers
from epiberg.models.estimates import summarise
from epiberg.models.flu.memory import require_room_for_counts, runs_at_once
from epiberg.models.flu.simulation import do_run
from epiberg.models.flu.world import World
from epiberg.models.result import Result
from epiberg.simulators.flu.parameters import SETTINGS

_SIMULATED = Diagnostics(True, "A simulation needs no convergence check. Replicates show its randomness.")
CURVES = ("infections", "symptomatic", "visits")


@dataclass(frozen=True)
class Replication:
    """How many runs to make, and where."""

    replicates: int
    sampling: Sampling
    workers: Workers = field(default_factory=Workers)

    def __post_init__(self) -> None:
        require(
            1 <= self.replicates <= 100_000, f"--replicates must be from 1 to 100,000, not {self.replicates}."
        )

    def run(self, world: World, stage: str = "Simulating") -> xr.Dataset:
        """Daily counts by age and county, infections by setting, and what each measure used."""
        require_room_for_counts(self.replicates * world.shape.days * len(AGE_BANDS) * world.shape.counties)
        runs = [Run(self.sampling.seed, r, world.draw(r)) for r in range(self.replicates)]
        finished = dict(
            self.workers.each(
                do_run,
                world,
                runs,
                lambda done: self.sampling.progress(stage, done),
                runs_at_once(world.people, len(world.measures)),
            )
        )
        counts = jax.tree.map(lambda *parts: np.stack(parts), *(finished[r] for r in range(self.replicates)))
        coords = {
            "replicate": np.arange(self.replicates),
            "time": world.times,
            "age": list(AGE_BANDS),
            "county": world.regions.counties,
            "setting": [*SETTINGS, "seeded"],
        }
        dataset = xr.Dataset(
            {name: (("replicate", "time", "age", "county"), getattr(counts, name)) for name in CURVES}, coords
        )
        dataset["infections_by_setting"] = ("replicate", "time", "setting"), counts.by_setting
        if world.posterior:
            dataset["visits"] = (
                dataset["visits"]
                * np.resize(world.posterior.multipliers, self.replicates)[:, None, None, None]
            )
        if world.measures:
            items = sorted({item for used in counts.used for item in used})
            unused = np.full(self.replicates, np.nan)
            table = np.array([[used.get(item, unused) for item in items] for used in counts.used], float)
            labels = {"measure": [measure.name for measure in world.measures], "item": items}
            dataset["used"] = xr.DataArray(
                table.transpose(2, 0, 1), {"replicate": coords["replicate"]} | labels
            )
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


def severe_outcomes(runs: xr.Dataset, outcomes: Outcomes) -> dict[str, xr.DataArray]:
    """Expected numbers, by replicate, age and county, from the user's rates."""
    ill, expected = runs["symptomatic"].sum("time"), {}
    for name, rates in msgspec.structs.asdict(outcomes).items():
        if rates is not None:
            by_age = [rates[band] if isinstance(rates, dict) else rates for band in AGE_BANDS]
            expected[name] = ill * xr.DataArray(by_age, dims="age")
    return expected


def spending(runs: xr.Dataset) -> xr.Dataset:
    """Each item, by replicate and measure; NaN for a measure that has no such item."""
    return runs["used"].to_dataset("item") if "used" in runs else xr.Dataset()
