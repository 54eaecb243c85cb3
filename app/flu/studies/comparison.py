"""Policies run on shared random numbers, each against the first."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from epiberg.data.errors import require
from epiberg.data.escaping import escaped
from epiberg.data.flu.scenario import CAPACITIES, Outcomes
from epiberg.data.flu.scenario_files import ScenarioSource
from epiberg.data.option_names import option
from epiberg.data.sources import Origin
from epiberg.flu.running.outcomes import about_stays, capacities, severe_outcomes, with_peaks
from epiberg.flu.running.replicates import CURVES, Replication, describe_runs, spending
from epiberg.flu.running.run_warnings import lifted_late, warnings_about
from epiberg.flu.running.scaling import factor_for, scaled_up, scaling_details, scaling_warnings
from epiberg.flu.scenarios.loading import PosteriorSource, load_setup
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.flu.scenarios.same_virus import with_virus_of
from epiberg.flu.scenarios.variation import Setups, Vary
from epiberg.flu.studies.sweep import with_variation
from epiberg.inference.settings import Progress
from epiberg.models.estimates import BOUNDS, point_estimate, tabulate
from epiberg.models.flu.differences import differences_from_first
from epiberg.models.flu.ranking import chance_best, totals_of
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
    scale_up: bool = False,
    vary: Vary | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Run scenarios on shared random numbers, and set each against the first.

    Args:
        scenarios: under their names; or a list, in which files are named by their stems.
        posterior: a calibration, or its folder. Each replicate then takes its own draw, for all scenarios.
        scale_up: multiplies a scale model's counts and supplies up to the scenarios' own people.
        vary: by dotted key, a list of values to run at, or a prior's text to draw one for each replicate.
    """
    replication = Replication(replicates, seed, progress, scheduler)
    setups = {name: load_setup(source, people, days, posterior) for name, source in _named(scenarios).items()}
    _check_comparable(setups, scale_up)
    return with_variation(Comparison(scale_up), setups, vary, replication)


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


def _check_comparable(setups: Setups, scale_up: bool) -> None:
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
        require(
            not scale_up or setup.stated_people == reference.stated_people,
            f"{name} is stated for {setup.stated_people:,} people and {first} for "
            f"{reference.stated_people:,}, so {option('scale_up')} has no one size to reach. Make them "
            "agree, in their files.",
        )


def with_shared_outcomes(setups: Setups) -> dict[str, RunSetup]:
    """A key of `outcomes` that a scenario lacks is the first that is given."""

    def given(key: str, to: RunSetup) -> Any:
        for setup in (to, *setups.values()):
            if (value := getattr(setup.scenario.outcomes, key)) is not None:
                return value * (to.stated_people / setup.stated_people) if key in CAPACITIES else value
        return None

    return {
        name: setup.changed(
            outcomes=Outcomes(**{key: given(key, setup) for key in Outcomes.__struct_fields__})
        )
        for name, setup in setups.items()
    }


def on_equal_terms(setups: Setups) -> dict[str, RunSetup]:
    """An equal `r0` is one virus. If one policy marks those at high risk, all do, to keep visits paired."""
    first, reference = next(iter(setups.items()))
    marks = any(setup.serves_high_risk for setup in setups.values())
    return {
        name: replace(with_virus_of(reference, first, setup), marks_high_risk=marks)
        for name, setup in setups.items()
    }


class Comparison(NamedTuple):
    scale_up: bool
    kind: str = "FluComparison"

    def shared(self, setups: Setups) -> Setups:
        return with_shared_outcomes(setups)

    def ready(self, setups: Setups) -> Setups:
        return on_equal_terms(setups)

    def record(self, setups: Setups) -> tuple[dict[str, Any], Origin]:
        digest = hashlib.sha256("".join(each.origin.sha256 for each in setups.values()).encode()).hexdigest()
        notes = list(dict.fromkeys(note for setup in setups.values() for note in setup.origin.notes))
        origin = Origin(", ".join(setups), digest, notes)
        return {name: setup.options for name, setup in setups.items()}, origin

    def run(self, setups: Setups, replication: Replication, stage: str) -> Result:
        return _run_all(setups, replication, stage, self.scale_up)


def _run_all(setups: Setups, replication: Replication, stage: str, scale_up: bool) -> Result:
    (first, reference), each, items, found, late = next(iter(setups.items())), [], set(SPENT), {}, {}
    factor, in_detail = factor_for(reference, scale_up), []
    capacity = {name: capacities(setup, factor) for name, setup in setups.items()}
    for name, setup in setups.items():
        simulated = replication.run(setup, f"Simulating {name}{stage}")
        runs = scaled_up(simulated, factor)
        by_age = runs[list(CURVES)].sum("county", skipna=False)
        severe = severe_outcomes(by_age["symptomatic"], setup)
        severe = with_peaks(severe.sum("age"), capacity[name]) if severe else severe
        spent = spending(runs).drop_vars("days_active", errors="ignore")
        supplies = {str(item): used.sum("measure") for item, used in spent.items()}
        items |= supplies.keys()
        each.append(by_age.sum("age").assign(severe.data_vars).assign(supplies))
        in_detail.append(_by_age_and_county(runs))
        found[name] = warnings_about(simulated, setup) + about_stays(severe)
        late[name] = lifted_late(simulated, setup)
    nothing = xr.zeros_like(each[0]["replicate"], float)
    runs = _joined(
        [runs.assign({i: nothing for i in sorted(items) if i not in runs}) for runs in each], setups
    )

    totals = xr.Dataset(
        {f"total_{name}": runs[name].sum("time") for name in CURVES}
        | {"peak_infections": runs["infections"].max("time"), "peak_day": runs["infections"].argmax("time")}
    )
    totals["attack_rate"] = totals["total_infections"] / (reference.people * factor)
    differences = _differences(runs.merge(totals))
    tables = [describe_runs(differences), _means(differences), describe_runs(totals), describe_runs(runs)]
    if any(setup.doubts for setup in setups.values()):
        chances = chance_best(next(iter(totals_of(runs).values())))
        tables.append(point_estimate("chance_best", chances, chances))
    warnings = [
        f"{', '.join(name for name in setups if warning in found[name])}: {warning}"
        for warning in dict.fromkeys(chain(*found.values()))
    ]
    besides = differences_from_first(
        {name: setup.options for name, setup in setups.items()},
        reference.people,
        {name: setup.full_size for name, setup in setups.items()},
        {name: setup.calibrated_keys for name, setup in setups.items()},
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
    details |= scaling_details(reference, factor) | ({"capacity": capacity} if capacity[first] else {})
    simulation = runs.merge(_joined(in_detail, setups))
    warnings += scaling_warnings(setups.values(), scale_up)
    return replication.result({"simulation": simulation}, tables, warnings, details)


def _by_age_and_county(runs: xr.Dataset) -> xr.Dataset:
    """Under names of their own, since programs expect the plain ones to be nationwide."""
    narrow = np.float32 if runs["infections"].dtype.kind == "f" else np.int32
    return xr.Dataset({f"{name}_by_age_and_county": runs[name].astype(narrow, copy=False) for name in CURVES})


def _joined(each: list[xr.Dataset], setups: Setups) -> xr.Dataset:
    """A county that a scenario lacks has nobody in it."""
    names = pd.Index(list(setups), name="scenario")
    return xr.concat(each, names, data_vars="all", join="outer", fill_value=0).transpose("replicate", ...)


def _differences(runs: xr.Dataset) -> xr.Dataset:
    reference, policies = runs.isel(scenario=0, drop=True), runs.isel(scenario=slice(1, None))
    fewer = {f"{said}_averted": f"total_{name}" for name, said in AVERTED.items()}
    fewer |= {f"{name}_averted": name for name in ("hospitalisations", "deaths") if name in runs}
    differences = xr.Dataset({quantity: reference[name] - policies[name] for quantity, name in fewer.items()})
    ill = reference["total_symptomatic"].clip(1)
    differences["share_of_cases_averted"] = differences["cases_averted"] / ill
    differences["peak_change"] = policies["peak_infections"] - reference["peak_infections"]
    differences["peak_day_change"] = policies["peak_day"] - reference["peak_day"]
    if "peak_beds" in runs:
        differences["peak_beds_change"] = policies["peak_beds"] - reference["peak_beds"]
    return differences


def _means(differences: xr.Dataset) -> pd.DataFrame:
    """The mean of each paired difference, with Student's interval for it. `sd` is its standard error."""
    count, tables = differences.sizes["replicate"], []
    for name, values in differences.items():
        mean = values.mean("replicate", skipna=False)
        error = values.std("replicate", ddof=1) / np.sqrt(count) if count > 1 else mean * np.nan
        lower, upper = (mean + quantile * error for quantile in special.stdtrit(count - 1, BOUNDS))
        figures = {"mean": mean, "sd": error, "median": mean, "lower": lower, "upper": upper}
        tables.append(tabulate(f"mean_{name}", mean, figures))
    return pd.concat(tables, ignore_index=True)
