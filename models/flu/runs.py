"""Replicate runs of a scenario, and their results."""

import threading
from concurrent.futures import CancelledError

import jax
import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.errors import require
from epiberg.data.flu.scenario import AGE_BANDS
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.runtime import on_all_cores
from epiberg.inference.settings import Sampling
from epiberg.models.estimates import summarise
from epiberg.models.flu.memory import require_room_for_counts, runs_at_once
from epiberg.models.flu.world import World, replicate_key
from epiberg.models.result import Result
from epiberg.simulators.flu.parameters import SETTINGS, Parameters
from epiberg.simulators.flu.state import Counts

SIMULATED = Diagnostics(True, "A simulation needs no convergence check. Replicates show its randomness.")
CURVES = ("infections", "symptomatic", "visits")
FIZZLED_BELOW = 0.01


def check_replicates(replicates: int) -> None:
    require(1 <= replicates <= 100_000, f"--replicates must be from 1 to 100,000, not {replicates}.")


def run_replicates(world: World, parameters: Parameters, replicates: int, sampling: Sampling) -> Counts:
    """Counts with a leading axis of replicates."""
    check_replicates(replicates)
    require_room_for_counts(replicates * world.shape.days * len(AGE_BANDS) * world.shape.counties)
    keys = [replicate_key(sampling.seed, replicate) for replicate in range(replicates)]
    done, lock, abandoned = 0, threading.Lock(), threading.Event()

    def report(more_days: int) -> None:
        nonlocal done
        if abandoned.is_set():
            raise CancelledError
        with lock:
            done += more_days
            sampling.progress("Simulating", done / (replicates * world.shape.days))

    sampling.progress("Simulating", 0)
    try:
        runs = on_all_cores(
            lambda key: world.run_reporting(key, parameters, report), keys, runs_at_once(world.shape.people)
        )
    finally:
        abandoned.set()  # Ctrl-C reaches only the main thread
    return jax.tree.map(lambda *parts: np.stack(parts), *runs)


def run_scenario(world: World, replicates: int, sampling: Sampling) -> Result:
    scenario = world.scenario
    counts = run_replicates(world, world.parameters, replicates, sampling)
    days = np.arange(scenario.days)
    coords = {
        "replicate": np.arange(replicates),
        "time": days
        if scenario.start is None
        else (np.datetime64(scenario.start) + days).astype("datetime64[s]"),
        "age": list(AGE_BANDS),
        "county": world.regions.counties,
        "setting": [*SETTINGS, "seeded"],
    }
    variables = {name: (("replicate", "time", "age", "county"), getattr(counts, name)) for name in CURVES}
    variables["infections_by_setting"] = ("replicate", "time", "setting"), counts.by_setting  # type: ignore[assignment]
    runs = xr.Dataset(variables, coords)
    residents = xr.Dataset(
        {"residents": (("age", "county"), world.residents)}, {k: coords[k] for k in ("age", "county")}
    )
    details = {
        "people": world.shape.people,
        "full_size": round(world.regions.population.sum()),
        "transmissibility": world.parameters.transmissibility,
    }
    estimates = _estimates(runs, residents["residents"])
    groups = {"simulation": runs, "constant_data": residents}
    return Result(
        "simulation",
        groups,
        estimates,
        SIMULATED,
        {"replicates": replicates},
        _warnings(counts, world),
        details,
    )


def describe_runs(quantities: xr.Dataset) -> pd.DataFrame:
    """Mean, sd and bounds over replicates. One run has no bounds."""
    table = summarise(quantities.rename(replicate="draw").expand_dims("chain"), map(str, quantities))
    return table if quantities.sizes["replicate"] > 1 else table.assign(lower=np.nan, upper=np.nan)


def _estimates(runs: xr.Dataset, residents: xr.DataArray) -> pd.DataFrame:
    tables = []
    for summed in (("age", "county"), ("county",), ("age",)):
        curves, people = runs[list(CURVES)].sum(summed), residents.sum(summed)
        totals = curves.sum("time")
        scalars = {
            "attack_rate": totals["infections"] / people.where(people > 0),
            "peak_day": curves["infections"].argmax("time").where(people > 0),
            "peak_infections": curves["infections"].max("time"),
            **{f"total_{name}": totals[name] for name in CURVES},
        }
        tables.append(describe_runs(curves.assign(scalars)))
    tables.append(describe_runs(runs[["infections_by_setting"]].sum("time")))
    return pd.concat(tables, ignore_index=True)


def _warnings(counts: Counts, world: World) -> list[str]:
    daily = np.asarray(counts.infections).sum(axis=(2, 3))
    large = daily.sum(axis=1) > FIZZLED_BELOW * world.shape.people
    warnings = []
    if large.any() and not large.all():
        warnings.append(
            f"{(~large).sum()} of the {len(large)} runs infected under 1 % of people. The summaries mix "
            "those with the large epidemics, so the mean describes neither."
        )
    last_week = daily[:, -7:].mean(axis=1)
    if (last_week > np.maximum(0.1 * daily.max(axis=1), 1)).mean() >= 0.5:
        warnings.append(
            "The epidemic is still going on the last day, so its totals are not final. Raise --days."
        )
    return warnings
