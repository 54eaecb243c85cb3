"""The results of running one scenario."""

from typing import Any, NamedTuple

import xarray as xr

from epiberg.data.sources import Origin
from epiberg.flu.running.outcomes import about_stays, capacities, severe_outcomes, with_peaks
from epiberg.flu.running.replicates import CURVES, Replication, describe_runs, spending
from epiberg.flu.running.run_warnings import lifted_late, warnings_about
from epiberg.flu.running.scaling import factor_for, scaled_up, scaling_details, scaling_warnings
from epiberg.flu.scenarios.variation import Setups
from epiberg.models.result import Result


class OneScenario(NamedTuple):
    scale_up: bool
    kind: str = "FluRun"

    def shared(self, setups: Setups) -> Setups:
        return setups

    def ready(self, setups: Setups) -> Setups:
        return setups

    def record(self, setups: Setups) -> tuple[dict[str, Any], Origin]:
        (setup,) = setups.values()
        return setup.options, setup.origin

    def run(self, setups: Setups, replication: Replication, stage: str) -> Result:
        (setup,) = setups.values()
        simulated, factor = replication.run(setup, f"Simulating{stage}"), factor_for(setup, self.scale_up)
        runs, residents = scaled_up(simulated, factor), setup.population.residents * factor
        residents = xr.DataArray(residents, {name: runs[name] for name in ("age", "county")})
        severe, capacity = severe_outcomes(runs["symptomatic"], setup), capacities(setup, factor)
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
            if severe:
                peaks = with_peaks(severe.sum(summed), capacity if len(summed) == 2 else None)
                scalars |= {str(name): values for name, values in peaks.items()}
            tables.append(describe_runs(curves.assign(scalars)))
        tables.append(describe_runs(runs[["infections_by_setting"]].sum("time")))
        if "contact" in runs:
            tables.append(describe_runs(runs[["contact"]]))
        if spent := spending(runs):
            tables.append(describe_runs(spent))
            if supplies := spent.drop_vars("days_active"):
                tables.append(describe_runs(supplies.sum("measure")))
        groups = {"simulation": runs.merge(severe), "constant_data": residents.to_dataset(name="residents")}
        details = setup.details | {"lifted_late": lifted_late(simulated, setup)}
        details |= scaling_details(setup, factor) | ({"capacity": capacity} if capacity else {})
        warnings = warnings_about(simulated, setup) + about_stays(severe)
        return replication.result(
            groups, tables, warnings + scaling_warnings([setup], self.scale_up), details
        )
