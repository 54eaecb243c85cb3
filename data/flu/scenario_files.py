"""Reads and checks scenarios."""

import hashlib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.flu.scenario import AGE_BANDS, Scenario, Section
from epiberg.data.sources import Origin, read_text

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | None
TABLES = ("regions", "ages", "flows")
_PLAIN_WORDS = {
    "`int`": "a whole number",
    "`float`": "a number",
    "`str`": "text",
    "`array`": "a list",
    "`object`": "a section",
    " | null": "",
    "$.": "",
}


def read_scenario(
    source: ScenarioSource, people: int | None = None, days: int | None = None
) -> tuple[Scenario, Origin]:
    """From a TOML file, or a mapping of the same shape. A file's tables are found relative to it."""
    if source is None or isinstance(source, Mapping):
        name, keys, folder = "the scenario" if source else "the default scenario", dict(source or {}), Path()
    else:
        text, file = read_text(source)
        name, folder = file.name, Path(source).parent
        try:
            keys = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{name}: not valid TOML. {error}.") from None
    try:
        scenario = _converted(keys, folder, people, days)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    digest = (
        file.sha256
        if isinstance(source, str | os.PathLike)
        else hashlib.sha256(msgspec.json.encode(scenario)).hexdigest()
    )
    return scenario, Origin(name, digest)


def _converted(keys: dict[str, Any], folder: Path, people: int | None, days: int | None) -> Scenario:
    require(
        "measures" not in keys, "this release cannot simulate [[measures]]. Remove them to run the baseline."
    )
    _refuse_unknown(keys, Scenario, "")
    population: dict[str, Any] = dict(keys.get("population", {})) | (
        {} if people is None else {"people": people}
    )
    for table in TABLES:
        if isinstance(population.get(table), str | os.PathLike):
            population[table] = str(folder / population[table])
    try:
        scenario = msgspec.convert(
            keys | {"population": population} | ({} if days is None else {"days": days}), Scenario
        )
    except msgspec.ValidationError as error:
        problem, _, key = str(error).replace(" | null", "").partition(" - at ")
        problem = re.sub(
            "|".join(map(re.escape, _PLAIN_WORDS)), lambda match: _PLAIN_WORDS[match[0]], problem
        )
        raise InputError(f"{key.strip('`$.')}: {problem}.") from None
    _check_together(scenario)
    return scenario


def _refuse_unknown(keys: Mapping[str, Any], section: type[Section], prefix: str) -> None:
    kinds = {field.name: field.type for field in msgspec.structs.fields(section)}
    for key, value in keys.items():
        require_choice("key", f"{prefix}{key}", [prefix + name for name in kinds])
        if isinstance(kinds[key], type) and issubclass(kinds[key], Section):
            require(isinstance(value, Mapping), f"{prefix}{key} is a section: write [{prefix}{key}].")
            _refuse_unknown(value, kinds[key], f"{prefix}{key}.")


def _check_together(scenario: Scenario) -> None:
    disease, population = scenario.disease, scenario.population
    require(
        disease.transmissibility is None or disease.r0 is None,
        "give disease.transmissibility or r0, not both.",
    )
    require(population.regions or not population.ages, "population.ages needs population.regions.")
    require(
        population.sizes.neighbourhood <= population.sizes.community,
        "a neighbourhood cannot be larger than a community.",
    )
    for band in disease.immune:
        require_choice("age band in disease.immune", band, AGE_BANDS)
    stages = {
        "incubation_days": "incubation_chances",
        "latent_days": "incubation_chances",
        "infectious_days": "infectious_chances",
    }
    for lengths, chances in stages.items():
        values, weights = getattr(disease, lengths), getattr(disease, chances)
        require(
            len(values) == len(weights), f"disease.{lengths} needs one entry for each of disease.{chances}."
        )
        require(abs(sum(weights) - 1) <= 1e-3, f"disease.{chances} sum to {sum(weights):.4g}, not 1.")
        for value in values:
            steps = value * scenario.steps_per_day
            require(
                round(steps) >= 1 and abs(steps - round(steps)) < 0.01,
                f"disease.{lengths} has {value:g}, which is not a whole number of steps. Round it, or raise "
                "steps_per_day.",
            )
