"""Policies run on shared random numbers, each against the first."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import PurePath

import msgspec
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from epiberg.data.errors import require
from epiberg.data.escaping import escaped
from epiberg.data.flu.scenario import Outcomes
from epiberg.data.flu.scenario_files import ScenarioSource
from epiberg.data.option_names import option
from epiberg.data.sources import Origin
from epiberg.flu.running.replicates import CURVES, Replication, describe_runs, severe_outcomes, spending
from epiberg.flu.running.run_warnings import lifted_late, warnings_about
from epiberg.flu.scenarios.loading import PosteriorSource, load_setup
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.flu.scenarios.same_virus import with_virus_of
from epiberg.inference.settings import Progress
from epiberg.models.estimates import BOUNDS, tabulate
from epiberg.models.flu.differences import differences_from_first
from epiberg.models.result import Result
from epiberg.results import Fit

AVERTED = {"infections": "infections", "symptomatic": "cases", "visits": "visits"}
SPENT = ("doses", "courses", "school_days")


def compare(
    scenarios: Mapping[str, ScenarioSource] | Sequence[ScenarioSource],
    *,
    replicates: int = 20,
    people: int | None = None,
    days: int | None = None,
    posterior: PosteriorSource = None,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Run scenarios on shared random numbers, and set each against the first.

    Args:
        scenarios: under their names; or a list, in which files are named by their stems.
        posterior: a calibration, or its folder. Each replicate then takes its own draw, for all scenarios.
    """
    replication = Replication(replicates, seed, progress, scheduler)
    setups = {name: load_setup(source, people, days, posterior) for name, source in _named(scenarios).items()}
    _check_comparable(setups)
    digest = hashlib.sha256("".join(setup.origin.sha256 for setup in setups.values()).encode()).hexdigest()
    notes = list(dict.fromkeys(note for setup in setups.values() for note in setup.origin.notes))
    options = {name: setup.options for name, setup in setups.items()}
    origin = Origin(", ".join(setups), digest, notes)
    return replication.carry_out("FluComparison", partial(_run_all, setups), options, origin)


def _named(
    scenarios: Mapping[str, ScenarioSource] | Sequence[ScenarioSource],
) -> Mapping[str, ScenarioSource]:
    if isinstance(scenarios, Mapping):
        return scenarios
    require(not isinstance(scenarios, str), "Give a list of scenarios.")
    stems = [
        f"scenario {place}"
        if source is None or isinstance(source, Mapping)
        else escaped(PurePath(source).stem)
        for place, source in enumerate(scenarios, 1)
    ]
    names = [f"{stem} ({place})" if stems.count(stem) > 1 else stem for place, stem in enumerate(stems, 1)]
    return dict(zip(names, scenarios, strict=True))


def _check_comparable(setups: Mapping[str, RunSetup]) -> None:
    require(
        len(setups) >= 2, "Give at least two scenarios: the first is the one that the rest are set against."
    )
    (first, reference), *others = setups.items()
    for name, setup in others:
        for what, remedy, ours, theirs in (
            ("people", option("people"), setup.people, reference.people),
            ("days", option("days"), setup.scenario.days, reference.scenario.days),
            ("start", "their files", setup.scenario.start, reference.scenario.start),
        ):
            require(
                ours == theirs,
                f"{name} has {what} = {ours} and {first} has {theirs}. Make them agree, with {remedy}.",
            )


def on_equal_terms(setups: Mapping[str, RunSetup]) -> dict[str, RunSetup]:
    """A rate of `outcomes` that a scenario lacks is the first that is given. An equal `r0` is one virus."""
    rates = [msgspec.structs.asdict(setup.scenario.outcomes) for setup in setups.values()]
    (first, reference), shared = next(iter(setups.items())), {}
    for (name, setup), own in zip(setups.items(), rates, strict=True):
        outcomes = {
            key: next((each[key] for each in (own, *rates) if each[key] is not None), None) for key in own
        }
        shared[name] = with_virus_of(reference, first, setup).changed(outcomes=Outcomes(**outcomes))
    return shared


def _run_all(setups: Mapping[str, RunSetup], replication: Replication) -> Result:
    setups = on_equal_terms(setups)
    (first, reference), each, items, found, late = next(iter(setups.items())), [], set(SPENT), {}, {}
    for name, setup in setups.items():
        runs = replication.run(setup, f"Simulating {name}")
        nationwide = runs[list(CURVES)].assign(severe_outcomes(runs, setup.scenario.outcomes))
        spent = spending(runs).drop_vars("days_active", errors="ignore")
        supplies = {str(item): used.sum("measure") for item, used in spent.items()}
        items |= supplies.keys()
        each.append(nationwide.sum(("age", "county")).assign(supplies))
        found[name], late[name] = warnings_about(runs, setup), lifted_late(runs, setup)
    nothing = xr.zeros_like(each[0]["replicate"], float)
    each = [runs.assign({item: nothing for item in sorted(items) if item not in runs}) for runs in each]
    runs = xr.concat(each, pd.Index(list(setups), name="scenario"), data_vars="all")
    runs = runs.transpose("replicate", ...)

    outcomes = [name for name in Outcomes.__struct_fields__ if name in runs]
    totals = xr.Dataset(
        {f"total_{name}": runs[name].sum("time") for name in CURVES}
        | {"peak_infections": runs["infections"].max("time"), "peak_day": runs["infections"].argmax("time")}
    )
    totals["attack_rate"] = totals["total_infections"] / reference.people
    differences = _differences(runs.merge(totals), outcomes)
    tables = [describe_runs(differences), _means(differences), describe_runs(totals), describe_runs(runs)]
    warnings = [
        f"{', '.join(name for name in setups if warning in found[name])}: {warning}"
        for warning in dict.fromkeys(chain(*found.values()))
    ]
    besides = differences_from_first(
        {name: setup.options for name, setup in setups.items()},
        reference.people,
        {name: setup.full_size for name, setup in setups.items()},
        {name: setup.drawn_keys for name, setup in setups.items()},
    )
    warnings += [
        f"{name} differs from {first} outside its measures: {'; '.join(phrases)}."
        for name, phrases in besides.items()
    ]
    if replication.replicates < 10:
        warnings.append(
            f"With under 10 replicates the ranges are too narrow to trust. Raise {option('replicates')}."
        )
    details = reference.details | {
        "scenarios": {name: [measure.name for measure in setup.measures] for name, setup in setups.items()},
        "spent": sorted(items),
        "other_differences": besides,
        "lifted_late": {name: measures for name, measures in late.items() if measures},
    }
    return replication.result({"simulation": runs}, tables, warnings, details)


def _differences(runs: xr.Dataset, outcomes: list[str]) -> xr.Dataset:
    reference, policies = runs.isel(scenario=0, drop=True), runs.isel(scenario=slice(1, None))
    fewer = {f"{said}_averted": f"total_{name}" for name, said in AVERTED.items()}
    fewer |= {f"{name}_averted": name for name in outcomes}
    differences = xr.Dataset({quantity: reference[name] - policies[name] for quantity, name in fewer.items()})
    ill = reference["total_symptomatic"].clip(1)
    differences["share_of_cases_averted"] = differences["cases_averted"] / ill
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
        figures = {"mean": mean, "sd": error, "median": mean, "lower": lower, "upper": upper}
        tables.append(tabulate(f"mean_{name}", mean, figures))
    return pd.concat(tables, ignore_index=True)
