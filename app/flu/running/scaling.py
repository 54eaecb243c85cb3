"""Multiplies a scale model's results up to the scenario's own people."""

from collections.abc import Collection
from typing import Any

import xarray as xr

from epiberg.data.option_names import option
from epiberg.flu.running.replicates import CURVES
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.simulators.flu.measures.interface import Measure
from epiberg.simulators.flu.measures.vaccination import Vaccination
from epiberg.simulators.flu.measures.weather import Weather


def factor_for(setup: RunSetup, scale_up: bool) -> float:
    return setup.stated_people / setup.people if scale_up and setup.scale != 1 else 1


def scaled_up(runs: xr.Dataset, factor: float) -> xr.Dataset:
    """Every count of people and supplies, but not days, or the factor on contact."""
    if factor == 1:
        return runs
    scaled = runs.assign({name: runs[name] * factor for name in (*CURVES, "infections_by_setting")})
    if "used" in runs:
        scaled["used"] = runs["used"].where(runs["item"] == "days_active", runs["used"] * factor)
    return scaled


def scaling_details(setup: RunSetup, factor: float) -> dict[str, Any]:
    return {} if factor == 1 else {"scaled_up_by": factor, "comes_early": _comes_early(setup, factor)}


def scaling_warnings(setups: Collection[RunSetup], scale_up: bool) -> list[str]:
    setup = next(iter(setups))
    return _about_seeding(setups, factor_for(setup, scale_up)) + [
        f"{option('scale_up')} reaches the scenario's own {setup.stated_people:,} people, and not all "
        f"{setup.full_size:,}. For those, remove population.people, state the supplies for everyone, and "
        f"give {option('people')}."
    ] * (scale_up and setup.stated_people == setup.people < setup.full_size)


def _about_seeding(setups: Collection[RunSetup], factor: float) -> list[str]:
    """Totals do not depend on when the epidemic comes, unless a measure does."""
    first = next(iter(setups))
    if not (_comes_early(first, factor) and any(_is_dated(m) for each in setups for m in each.measures)):
        return []
    seeding = first.scenario.seeding
    each = (
        f"its {seeding.infections:,.0f} first infections stand for {factor * seeding.infections:,.0f}"
        if seeding.infections
        else f"each of its imported cases stands for {factor:,.0f}"
    )
    return [
        f"The scale model's epidemic comes early, which matters to a measure's timing: {each} in the "
        "country. Run the whole country, or give its own number with seeding.scaled = true."
    ]


def _comes_early(setup: RunSetup, factor: float) -> bool:
    return factor > 1 and not setup.scenario.seeding.scaled


def _is_dated(measure: Measure) -> bool:
    if isinstance(measure, Vaccination) and measure.deliveries is not None:
        return True
    is_timed = measure.from_ != 0 or measure.days is not None or measure.until is not None
    return not measure.trigger and (is_timed or isinstance(measure, Vaccination | Weather))
