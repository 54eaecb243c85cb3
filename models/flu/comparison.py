"""Policies run on shared random numbers, each against the first."""

from collections.abc import Mapping

import msgspec
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from epiberg.data.errors import require
from epiberg.data.flu.scenario import Outcomes
from epiberg.models.estimates import BOUNDS, tabulate
from epiberg.models.flu.differences import differences_from_first
from epiberg.models.flu.doubts import doubts_about, lifted_late
from epiberg.models.flu.replicates import (
    CURVES,
    Replication,
    describe_runs,
    severe_outcomes,
    spending,
)
from epiberg.models.flu.runs import describe_world
from epiberg.models.flu.same_virus import with_virus_of
from epiberg.models.flu.world import World
from epiberg.models.result import Result

AVERTED = {"infections": "infections", "symptomatic": "cases", "visits": "visits"}
SPENT = ("doses", "courses", "school_days")


def check_comparable(worlds: Mapping[str, World]) -> None:
    require(
        len(worlds) >= 2, "Give at least two scenarios: the first is the one that the rest are set against."
    )
    (first, reference), *others = worlds.items()
    for name, world in others:
        for what, remedy, ours, theirs in (
            ("people", "--people", world.people, reference.people),
            ("days", "--days", world.scenario.days, reference.scenario.days),
            ("start", "their files", world.scenario.start, reference.scenario.start),
        ):
            require(
                ours == theirs,
                f"{name} has {what} = {ours} and {first} has {theirs}. Make them agree, with {remedy}.",
            )


def on_equal_terms(worlds: Mapping[str, World]) -> dict[str, World]:
    """A rate of `outcomes` that a scenario lacks is the first that is given. An equal `r0` is one virus."""
    rates = [msgspec.structs.asdict(world.scenario.outcomes) for world in worlds.values()]
    (first, reference), shared = next(iter(worlds.items())), {}
    for (name, world), own in zip(worlds.items(), rates, strict=True):
        outcomes = {
            key: next((each[key] for each in (own, *rates) if each[key] is not None), None) for key in own
        }
        shared[name] = with_virus_of(reference, first, world).changed(outcomes=Outcomes(**outcomes))
    return shared


def other_differences(worlds: Mapping[str, World]) -> dict[str, list[str]]:
    return differences_from_first(
        {
            name: msgspec.to_builtins(msgspec.structs.replace(world.scenario, measures=[]))
            for name, world in worlds.items()
        },
        next(iter(worlds.values())).people,
        {name: world.full_size for name, world in worlds.items()},
        {name: world.drawn_keys for name, world in worlds.items()},
    )


def compare_scenarios(worlds: Mapping[str, World], replication: Replication) -> Result:
    worlds = on_equal_terms(worlds)
    (first, reference), each, items, doubts, late = next(iter(worlds.items())), [], set(SPENT), {}, {}
    for name, world in worlds.items():
        runs = replication.run(world, f"Simulating {name}")
        severe = {
            key: counts.sum(("age", "county"))
            for key, counts in severe_outcomes(runs, world.scenario.outcomes).items()
        }
        spent = {
            str(item): used.sum("measure") for item, used in spending(runs).items() if item != "days_active"
        }
        items |= spent.keys()
        each.append(runs[list(CURVES)].sum(("age", "county")).assign(severe | spent))
        doubts[name], late[name] = doubts_about(runs, world), lifted_late(runs, world)
    nothing = xr.zeros_like(each[0]["replicate"], float)
    each = [runs.assign({item: nothing for item in sorted(items) if item not in runs}) for runs in each]
    runs = xr.concat(each, pd.Index(list(worlds), name="scenario"), data_vars="all").transpose(
        "replicate", ...
    )

    outcomes = [name for name in Outcomes.__struct_fields__ if name in runs]
    totals = xr.Dataset(
        {f"total_{name}": runs[name].sum("time") for name in CURVES}
        | {"peak_infections": runs["infections"].max("time"), "peak_day": runs["infections"].argmax("time")}
    )
    totals["attack_rate"] = totals["total_infections"] / reference.people
    differences = _differences(runs.merge(totals), outcomes)
    tables = [describe_runs(differences), _means(differences), describe_runs(totals), describe_runs(runs)]
    warnings = [
        f"{', '.join(name for name in worlds if doubt in doubts[name])}: {doubt}"
        for doubt in dict.fromkeys(doubt for found in doubts.values() for doubt in found)
    ]
    besides = other_differences(worlds)
    warnings += [
        f"{name} differs from {first} outside its measures: {'; '.join(phrases)}."
        for name, phrases in besides.items()
    ]
    if replication.replicates < 10:
        warnings.append("With under 10 replicates the ranges are too narrow to trust. Raise --replicates.")
    details = describe_world(reference) | {
        "scenarios": {name: [measure.name for measure in world.measures] for name, world in worlds.items()},
        "spent": sorted(items),
        "other_differences": besides,
        "lifted_late": {name: measures for name, measures in late.items() if measures},
    }
    return replication.result({"simulation": runs}, tables, warnings, details)


def _differences(runs: xr.Dataset, outcomes: list[str]) -> xr.Dataset:
    reference, policies = runs.isel(scenario=0, drop=True), runs.isel(scenario=slice(1, None))
    fewer = {f"{said}_averted": f"total_{name}" for name, said in AVERTED.items()} | {
        f"{name}_averted": name for name in outcomes
    }
    differences = xr.Dataset({quantity: reference[name] - policies[name] for quantity, name in fewer.items()})
    differences["share_of_cases_averted"] = differences["cases_averted"] / reference[
        "total_symptomatic"
    ].clip(1)
    differences["peak_change"] = policies["peak_infections"] - reference["peak_infections"]
    differences["peak_day_change"] = policies["peak_day"] - reference["peak_day"]
    return differences


def _means(differences: xr.Dataset) -> pd.DataFrame:
    """The mean of each paired difference, with Student's interval for it. `sd` is its standard error."""
    count, tables = differences.sizes["replicate"], []
    for name, values in differences.items():
        mean = values.mean("replicate", skipna=False)
        error = values.std("replicate", ddof=1) / np.sqrt(count) if count > 1 else mean * np.nan
        lower, upper = (mean + quantile * error for quantile in stats.t.ppf(BOUNDS, count - 1))
        tables.append(
            tabulate(
                f"mean_{name}",
                mean,
                {"mean": mean, "sd": error, "median": mean, "lower": lower, "upper": upper},
            )
        )
    return pd.concat(tables, ignore_index=True)
