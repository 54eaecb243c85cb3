"""Turns keys into a scenario, refusing those that are unknown, impossible, or at odds with each other."""

from collections.abc import Mapping
from typing import Any, get_args

import msgspec

from epiberg.data.errors import require, require_choice
from epiberg.data.flu.checking import checked
from epiberg.data.flu.scenario import AGE_BANDS, RATES, Outcomes, Scenario, Section

_STAGES = {
    "incubation": "incubation_chances",
    "latent": "incubation_chances",
    "infectious": "infectious_chances",
}
_OUTCOMES_NEED = {
    "days_to_admission": "hospitalisations",
    "days_in_hospital": "hospitalisations",
    "intensive_care": "days_in_hospital",
    "beds": "days_in_hospital",
    "intensive_care_beds": "intensive_care",
}
_ROUNDING_IN_TABLES = 0.01


def as_scenario(keys: Mapping[str, Any]) -> Scenario:
    keys = dict(keys)
    if isinstance(keys.get("disease"), Mapping):
        keys["disease"] = _in_days(dict(keys["disease"]))
    if isinstance(keys.get("fit"), Mapping):
        keys["fit"] = dotted(keys["fit"])
    _refuse_unknown(keys, Scenario, "")
    scenario = checked(keys, Scenario)
    _check_together(scenario)
    _check_stages(scenario)
    _check_outcomes(scenario.outcomes)
    return scenario


def dotted(keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def _in_days(disease: dict[str, Any]) -> dict[str, Any]:
    for stage in _STAGES:
        if (hours := disease.pop(f"{stage}_hours", None)) is not None:
            require(f"{stage}_days" not in disease, f"give disease.{stage}_days or {stage}_hours, not both.")
            disease[f"{stage}_days"] = [h / 24 for h in checked(hours, list[float], f"disease.{stage}_hours")]
    return disease


def _refuse_unknown(keys: Mapping[str, Any], section: type[Section], prefix: str) -> None:
    kinds = {field.name: field.type for field in msgspec.structs.fields(section)}
    for key, value in keys.items():
        require_choice("key", f"{prefix}{key}", [prefix + name for name in kinds])
        for kind in (kinds[key], *get_args(kinds[key])):
            if isinstance(kind, type) and issubclass(kind, Section) and value is not None:
                require(isinstance(value, Mapping), f"{prefix}{key} is a section: write [{prefix}{key}].")
                _refuse_unknown(value, kind, f"{prefix}{key}.")


def _check_together(scenario: Scenario) -> None:
    disease, population = scenario.disease, scenario.population
    require(
        disease.transmissibility is None or disease.r0 is None,
        "give disease.transmissibility or r0, not both.",
    )
    require(
        population.mixed_generations is not None or not population.elders_move_out,
        "population.elders_move_out needs population.mixed_generations, the share of households to reach.",
    )
    total = sum(population.household_sizes or [1])
    require(
        abs(total - 1) <= _ROUNDING_IN_TABLES - 1e-9,
        f"population.household_sizes sum to {total:.4g}, not 1. Give the share of households of every size.",
    )
    require(
        population.sizes.neighbourhood <= population.sizes.community,
        "a neighbourhood cannot be larger than a community.",
    )
    for band in disease.immune:
        require_choice("age band in disease.immune", band, (*AGE_BANDS, "all"))


def _check_outcomes(outcomes: Outcomes) -> None:
    for name in RATES:
        require(
            not isinstance(rates := getattr(outcomes, name), dict) or set(rates) == set(AGE_BANDS),
            f"outcomes.{name} needs one rate, or one for each of {', '.join(AGE_BANDS)}.",
        )
    for name, needed in _OUTCOMES_NEED.items():
        require(
            getattr(outcomes, name) is None or getattr(outcomes, needed) is not None,
            f"outcomes.{name} needs outcomes.{needed}.",
        )


def _check_stages(scenario: Scenario) -> None:
    for stage, chances in _STAGES.items():
        values, weights = getattr(scenario.disease, f"{stage}_days"), getattr(scenario.disease, chances)
        require(
            len(values) == len(weights),
            f"disease.{stage}_days needs one entry for each of disease.{chances}.",
        )
        require(abs(sum(weights) - 1) <= 1e-3, f"disease.{chances} sum to {sum(weights):.4g}, not 1.")
        for value in values:
            steps = value * scenario.steps_per_day
            require(
                round(steps) >= 1 and abs(steps - round(steps)) < 0.01,
                f"disease.{stage}_days has {value:g}, which is not a whole number of steps. Round it, or "
                "raise steps_per_day.",
            )
