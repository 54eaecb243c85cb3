"""The under-reporting model's table, and its arrays."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.roles import Role
from epiberg.data.yearly import Yearly, as_yearly
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.years import Increments, Years, fitted_years, outcomes_until, period_labels
from epiberg.models.priors import refuse_unused

if TYPE_CHECKING:
    from epiberg.models.hiv.ode.model import HivOde


COUNTS = ("detected", "late")
LIVING = ("living_hiv", "living_aids_late", "living_aids_known")
ROLES = [Role((name,)) for name in (*COUNTS, *(f"{name}_total" for name in COUNTS), *LIVING)]
BY_PERIOD = (
    "infection_rate", "detection_rate", "growth_rate", "years_to_detection", "r0", "progression_detected",
    "aids_death_rate",
)  # fmt: skip
BY_SCENARIO = ("what_if_undetected", "what_if_new_infections", "what_if_new_diagnoses")


def arrange_years(model: "HivOde", table: Yearly) -> Dataset:
    name = table.origin.name
    can_start = ~np.isnan(table["detected_total"] + table["late_total"])
    fitted = fitted_years(table, can_start, model.first_year, model.last_year)
    counts = {count: increments(fitted, count) for count in COUNTS}
    for count, added in counts.items():
        where = f"{name}: '{count}'"
        require(added.seen.sum() >= 2, f"{where} needs counts for at least two of the fitted years.")
        require(
            added.values.any(),
            f"{where} adds nobody in the fitted years, so the number undiagnosed cannot be estimated.",
        )

    first = {column: values[0] for column, values in fitted.columns.items()}
    defaults = dict(zip(LIVING, (first["detected_total"], first["late_total"], 0.0), strict=True))
    living = [
        first[column] if np.isfinite(first.get(column, np.nan)) else defaults[column] for column in LIVING
    ]
    if np.isnan(first.get("living_hiv", np.nan)):
        table.origin.notes.append(
            f"Everyone diagnosed by the end of {fitted.years[0]} is taken to be alive then."
        )
    require(
        model.population is None
        or model.population > 1 + np.nanmax(fitted["detected_total"] + fitted["late_total"]),
        f"{option('population', model.population)} is smaller than the number diagnosed in {name}.",
    )

    ahead = max(model.forecast, table.years[-1] - fitted.years[-1])
    if (model.what_if or model.threshold) and not ahead:
        raise InputError(f"{option('what_if')} and {option('threshold')} need {option('forecast')}.")
    refuse_unused(model, ["exit_error"] * (not _exits(fitted)), "without a living_ column")
    periods = period_labels(fitted.years, model.changes, "changes")
    first_seen = counts["detected"].seen.argmax()
    start = [model.population or 0, 0, *living, first["detected_total"], first["late_total"], 0, 0]
    factors = [(each.get("transmission", 1), each.get("detection", 1)) for each in model.what_if]
    arrays = {
        "start": np.array(start, float),
        "counts": counts,
        "exits": _exits(fitted),
        "changes": np.array(model.changes, int) - fitted.years[1],
        "extensions": np.ones(2),
        "first_scale": math.log(3 * (counts["detected"].values[first_seen] / (first_seen + 1) + 1)),
        "ahead": np.zeros(ahead),
        "what_if": np.array([(1, 1), *factors], float),
    }
    years = np.arange(fitted.years[0], fitted.years[-1] + ahead + 1)
    coords = {
        "year": years,
        "count_time": fitted.years[1:],
        "forecast_time": years[len(fitted.years) - 1 :],
        "period": periods,
        "scenario": [", ".join(f"{k} x{v:g}" for k, v in scenario.items()) for scenario in model.what_if],
    }
    dims = {
        **dict.fromkeys((*COUNTS, *(f"{column}_exits" for column in LIVING)), ("count_time",)),
        **dict.fromkeys(BY_PERIOD if model.changes else (), ("period",)),
        **dict.fromkeys(BY_SCENARIO, ("scenario", "forecast_time")),
        "infections_averted": ("scenario",),
    }
    spans = Years(fitted, table.between(years[0], years[-1]), table.between(0, fitted.years[-1]))
    outcomes = outcomes_until(model, table, fitted.years[-1])
    return Dataset(arrays, table.origin, coords, dims, spans, "year", outcomes)


def increments(table: Yearly, count: str) -> Increments:
    if count in table.columns:
        return Increments.of_flows(table[count])
    return Increments.of_totals(table[f"{count}_total"])


def with_totals(cells: RawTable) -> Yearly:
    """Yearly counts become running totals from zero, at the end of the year before the first."""
    table = as_yearly(cells, ROLES)
    totals = [f"{count}_total" for count in COUNTS]
    if set(totals) <= set(table.columns):
        for total in totals:
            table.require_rising(table[total], f"'{total}'")
        return replace(table, columns={k: v for k, v in table.columns.items() if k not in COUNTS})
    require(
        set(COUNTS) <= set(table.columns),
        f"{cells.name}: give the running totals 'detected_total' and 'late_total', or the yearly counts "
        f"'detected' and 'late'. Other headers can be named with {option('columns', {'ROLE': 'NAME'})}. "
        "A table of diagnoses by CD4 count is for the staged model.",
    )
    table = table.with_year_before()
    sums = {f"{count}_total": np.append(0, table[count][1:].cumsum()) for count in COUNTS}
    return replace(table, columns=table.columns | sums)


def _exits(table: Yearly) -> dict[str, Increments]:
    """Each living column's known inflow less its rise. For `living_aids_known` the inflow is not known."""
    exits = {}
    for column, inflow in zip(LIVING, (*COUNTS, None), strict=True):
        if column in table.columns:
            entered = table[f"{inflow}_total"] if inflow else 0
            exits[column] = Increments.of_totals(entered - table[column])
    return exits
