"""The results of running one scenario."""

from typing import Any

import xarray as xr

from epiberg.models.flu.doubts import doubts_about, lifted_late
from epiberg.models.flu.replicates import (
    CURVES,
    Replication,
    describe_runs,
    severe_outcomes,
    spending,
)
from epiberg.models.flu.world import World
from epiberg.models.result import Result


def run_scenario(world: World, replication: Replication) -> Result:
    runs = replication.run(world)
    residents = xr.DataArray(world.town.residents, {name: runs[name] for name in ("age", "county")})
    severe = severe_outcomes(runs, world.scenario.outcomes)
    tables = []
    for summed in (("age", "county"), ("county",), ("age",)):
        curves, people = runs[list(CURVES)].sum(summed), residents.sum(summed)
        totals = curves.sum("time")
        scalars = {
            "attack_rate": totals["infections"] / people.where(people > 0),
            "peak_day": curves["infections"].argmax("time").where(people > 0),
            "peak_infections": curves["infections"].max("time"),
            **{f"total_{name}": totals[name] for name in CURVES},
            **{name: counts.sum(summed) for name, counts in severe.items()},
        }
        tables.append(describe_runs(curves.assign(scalars)))
    tables.append(describe_runs(runs[["infections_by_setting"]].sum("time")))
    if spent := spending(runs):
        tables.append(describe_runs(spent))
        if supplies := spent.drop_vars("days_active"):
            tables.append(describe_runs(supplies.sum("measure")))
    return replication.result(
        {"simulation": runs, "constant_data": residents.to_dataset(name="residents")},
        tables,
        doubts_about(runs, world),
        describe_world(world) | {"lifted_late": lifted_late(runs, world)},
    )


def describe_world(world: World) -> dict[str, Any]:
    return {
        "people": world.people,
        "full_size": world.full_size,
        "supply_scale": world.scale,
        "transmissibility": world.transmissibility,
        "drawn_keys": world.drawn_keys if world.posterior else None,
        "measures": [measure.name for measure in world.measures],
    }
