"""Which class each `kind` in a scenario names, and the reading of its keys."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, get_type_hints

from epiberg.data.errors import require, require_choice
from epiberg.data.flu.checking import checked, errors_begin_with
from epiberg.data.flu.extending import measure_names
from epiberg.simulators.flu.measures.antivirals import Antivirals
from epiberg.simulators.flu.measures.border_screening import BorderScreening
from epiberg.simulators.flu.measures.class_suspension import ClassSuspension
from epiberg.simulators.flu.measures.contact_tracing import ContactTracing
from epiberg.simulators.flu.measures.interface import Measure
from epiberg.simulators.flu.measures.isolation import Isolation
from epiberg.simulators.flu.measures.masks import Masks
from epiberg.simulators.flu.measures.reunion import Reunion
from epiberg.simulators.flu.measures.school_closure import SchoolClosure
from epiberg.simulators.flu.measures.stay_home import StayHome
from epiberg.simulators.flu.measures.vaccination import Vaccination
from epiberg.simulators.flu.measures.weather import Weather

KINDS: dict[str, type[Measure]] = {
    "border_screening": BorderScreening,
    "stay_home": StayHome,
    "isolation": Isolation,
    "contact_tracing": ContactTracing,
    "antivirals": Antivirals,
    "vaccination": Vaccination,
    "school_closure": SchoolClosure,
    "class_suspension": ClassSuspension,
    "masks": Masks,
    "weather": Weather,
    "reunion": Reunion,
}


def read_measures(entries: Sequence[Any]) -> tuple[Measure, ...]:
    measures: dict[str, Measure] = {}
    for entry, name in zip(entries, measure_names(entries), strict=True):
        if isinstance(entry, Measure):
            kind, keys = type(entry), keys_of(entry)
        else:
            require(isinstance(entry, Mapping) and "kind" in entry, "each of [[measures]] needs a kind.")
            keys = dict(entry)
            require_choice("kind of measure", usual := str(keys.pop("kind")), KINDS)
            kind = KINDS[usual]
        require(isinstance(name, str) and name != "all", f"'{name}' cannot be the name of a measure.")
        require(name not in measures, f"two measures are named '{name}'. Rename one.")
        measures[name] = replace(make_measure(kind, keys, name), name=name)
    return tuple(measures.values())


def keys_of(measure: Measure) -> dict[str, Any]:
    return {field.name.removesuffix("_"): getattr(measure, field.name) for field in fields(measure)}


def make_measure(kind: type[Measure], keys: Mapping[str, Any], name: str) -> Measure:
    """The types of a user's own fields are the user's affair."""
    known = {field.name.removesuffix("_"): field.name for field in fields(kind)}
    hints = get_type_hints(kind if kind in KINDS.values() else Measure, include_extras=True)
    values = {}
    for key, value in keys.items():
        require_choice(f"key of measures.{name}", key, known)
        values[known[key]] = checked(value, hints.get(known[key], Any), f"measures.{name}.{key}")
    with errors_begin_with(f"measures.{name}:"):
        return kind(**values)
