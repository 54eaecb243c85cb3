"""The results of running one scenario."""

import xarray as xr

from epiberg.flu.running.replicates import CURVES, Replication, describe_runs, severe_outcomes, spending
from epiberg.flu.running.run_warnings import lifted_late, warnings_about
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.models.result import Result


def run_scenario(setup: RunSetup, replication: Replication) -> Result:
    runs = replication.run(setup)
    residents = xr.DataArray(setup.population.residents, {name: runs[name] for name in ("age", "county")})
    severe = severe_outcomes(runs, setup.scenario.outcomes)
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
    if "contact" in runs:
        tables.append(describe_runs(runs[["contact"]]))
    if spent := spending(runs):
        tables.append(describe_runs(spent))
        if supplies := spent.drop_vars("days_active"):
            tables.append(describe_runs(supplies.sum("measure")))
    groups = {"simulation": runs, "constant_data": residents.to_dataset(name="residents")}
    details = setup.details | {"lifted_late": lifted_late(runs, setup)}
    return replication.result(groups, tables, warnings_about(runs, setup), details)
