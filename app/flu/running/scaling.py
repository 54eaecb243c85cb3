"""Multiplies a scale model's results up to the scenario's own people."""

from typing import Any

import xarray as xr

from epiberg.data.option_names import option
from epiberg.flu.running.replicates import CURVES
from epiberg.flu.scenarios.run_setup import RunSetup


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


def scaling_details(factor: float) -> dict[str, Any]:
    return {} if factor == 1 else {"scaled_up_by": factor}


def scaling_warnings(setup: RunSetup, scale_up: bool) -> list[str]:
    return [
        f"{option('scale_up')} reaches the scenario's own {setup.stated_people:,} people, and not all "
        f"{setup.full_size:,}. For those, remove population.people, state the supplies for everyone, and "
        f"give {option('people')}."
    ] * (scale_up and setup.stated_people == setup.people < setup.full_size)
