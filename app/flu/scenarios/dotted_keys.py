"""Sets a scenario's numbers by their dotted keys, such as `measures.vaccination.doses_per_day`."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import partial
from typing import Any, TypeVar

import msgspec

from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.flu.scenario import Scenario
from epiberg.data.flu.scenario_rules import as_scenario
from epiberg.simulators.flu.measures.interface import Measure
from epiberg.simulators.flu.measures.kinds import keys_of, make_measure

Built = TypeVar("Built")
STRUCTURAL = ("days", "steps_per_day", "population.people")
_STAGE_LENGTHS = ("disease.incubation_days.", "disease.latent_days.", "disease.infectious_days.")
_RIVALS = {"disease.r0": "transmissibility", "disease.transmissibility": "r0"}


def with_values(
    scenario: Scenario, measures: tuple[Measure, ...], values: Mapping[str, Any]
) -> tuple[Scenario, tuple[Measure, ...]]:
    """An entry of a list is named by its place from 0, as in `disease.visits.0`."""
    named, entries = {measure.name: measure for measure in measures}, scenario.measures
    scenario = msgspec.structs.replace(scenario, measures=[])
    require(not _RIVALS.keys() <= values.keys(), "give disease.transmissibility or r0, not both.")
    for key, given in values.items():
        require(key not in STRUCTURAL, f"{key} sets the size of a run, and cannot vary.")
        path = key.split(".")
        value: Any = given if isinstance(given, bool | date) else float(given)
        if path[0] == "measures":
            require(len(path) > 2, f"{key}: write a measure's key as measures.NAME.KEY.")
            require_choice("name of a measure", path[1], named)
            build = partial(make_measure, type(named[path[1]]), name=path[1])
            named[path[1]] = _set(keys_of(named[path[1]]), path[2:], value, build)
        else:
            keys = msgspec.to_builtins(scenario)
            if key in _RIVALS:
                keys["disease"][_RIVALS[key]] = None
            if key.startswith(_STAGE_LENGTHS):
                value = max(round(value * scenario.steps_per_day), 1) / scenario.steps_per_day
            scenario = _set(keys, path, value, as_scenario)
    return msgspec.structs.replace(scenario, measures=entries), tuple(named.values())


def entries_with(entries: list[Any], measures: tuple[Measure, ...], keys: Iterable[str]) -> list[Any]:
    """A scenario's entries for its measures, brought up to date with those measures at these keys."""
    changed = [path[1:3] for key in keys if (path := key.split("."))[0] == "measures"]
    return [
        {**entry, **{key: keys_of(measure)[key] for name, key in changed if name == measure.name}}
        if isinstance(entry, Mapping)
        else measure
        for entry, measure in zip(entries, measures, strict=True)
    ]


def value_at(scenario: Scenario, measures: tuple[Measure, ...], key: str) -> Any:
    keys = msgspec.to_builtins(msgspec.structs.replace(scenario, measures=[]))
    found: Any = keys | {"measures": {measure.name: keys_of(measure) for measure in measures}}
    for step in key.split("."):
        found = found[step] if isinstance(found, Mapping) else found[int(step)]
    return found


def _set(
    keys: dict[str, Any], path: list[str], value: float, build: Callable[[dict[str, Any]], Built]
) -> Built:
    """A key that takes only whole numbers gets the nearest."""
    try:
        return build(_replaced(keys, path, value))
    except InputError as error:
        if "a whole number" not in str(error) or not isinstance(value, float):
            raise
    return build(_replaced(keys, path, round(value)))


def _replaced(within: Any, path: list[str], value: float) -> Any:
    if not path:
        return value
    step, rest = path[0], path[1:]
    if step.isdigit() and not isinstance(within, dict):
        require(
            isinstance(within, list | tuple) and int(step) < len(within),
            f"there is no entry {step} of that list. Write the list in the scenario; entries count from 0.",
        )
        entries = list(within)
        entries[int(step)] = _replaced(entries[int(step)], rest, value)
        return type(within)(entries)
    within = within if isinstance(within, dict) else {}
    return within | {step: _replaced(within.get(step), rest, value)}
