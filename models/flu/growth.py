"""A scenario's R_0, with the early growth rate beside it."""

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.inference.settings import Sampling
from epiberg.models.estimates import point_estimate
from epiberg.models.flu.runs import SIMULATED, describe_runs, run_replicates
from epiberg.models.flu.world import World
from epiberg.models.result import Result
from epiberg.simulators.flu.parameters import SETTINGS
from epiberg.simulators.flu.reproduction import infections_by_setting

GROWTH_DAYS = 35
SEEDED_SHARE = 1e-4
LEAST_SEEDS = 20
UNSATURATED_SHARE = 0.02


def measure_growth(world: World, replicates: int, sampling: Sampling) -> Result:
    parameters, people = world.parameters, world.shape.people
    by_setting = xr.DataArray(infections_by_setting(world.contacts, parameters), {"setting": list(SETTINGS)})
    susceptible = parameters._replace(
        infections=max(LEAST_SEEDS, SEEDED_SHARE * people),
        imports_per_day=0.0,
        immune=0 * parameters.immune,
        landing=np.diff(world.built.layout.region_start),
    )
    counts = run_replicates(world, susceptible, replicates, sampling)
    daily = np.asarray(counts.by_setting)[..., : len(SETTINGS)].sum(axis=2)

    # The later two thirds of the time before depletion: by then the seeds' ages no longer matter.
    end = int(
        np.clip(np.searchsorted(daily.mean(axis=0).cumsum(), UNSATURATED_SHARE * people), 6, GROWTH_DAYS)
    )
    length = end // 3
    earlier, later = (daily[:, last - length : last].sum(axis=1) + 0.5 for last in (end - length, end))
    runs = xr.Dataset(
        {
            "infections": (("replicate", "time"), daily),
            "growth_rate": ("replicate", np.log(later / earlier) / length),
        },
        {"replicate": np.arange(replicates), "time": np.arange(GROWTH_DAYS)},
    )
    tables = [
        point_estimate("r0", None, by_setting.sum()),
        point_estimate("r0_by_setting", by_setting, by_setting),
        point_estimate("transmissibility", None, parameters.transmissibility),
        describe_runs(runs),
    ]
    details = {"people": people, "growth_days": [end - 2 * length, end - 1]}
    warnings = ["There were too few infections to measure the growth rate well. Raise --people."] * bool(
        earlier.mean() < 50
    )
    return Result(
        "simulation",
        {"simulation": runs},
        pd.concat(tables, ignore_index=True),
        SIMULATED,
        {"replicates": replicates},
        warnings,
        details,
    )
