"""Describes each compared policy by what sets its measures apart from the others'."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from epiberg.models.flu.differences import shown
from epiberg.simulators.flu.measures.kinds import KINDS

Keys = dict[str, Any]


def describe_policies(scenarios: Mapping[str, Mapping[str, Any]], names: Mapping[str, Sequence[str]]) -> dict:
    """From the scenarios as a record holds them, and the `names` of each one's measures.

    A measure that all have alike is left out. One that only some have gives all the keys that it states.
    """
    measures = {
        policy: dict(zip(names[policy], map(_stated, scenario["measures"]), strict=True))
        for policy, scenario in scenarios.items()
    }
    common = {
        name
        for name, keys in next(iter(measures.values())).items()
        if all(name in own and not _differing([keys, own[name]]) for own in measures.values())
    }
    described = {}
    for policy, own in measures.items():
        phrases = []
        for name, keys in own.items():
            if name not in common:
                alike = [each[name] for each in measures.values() if name in each]
                telling = _differing(alike) or [key for key in keys if key != "kind"]
                values = [f"{key} {_value(_with_defaults(keys).get(key))}" for key in telling]
                phrases.append(name + f": {', '.join(values)}" * bool(values))
        described[policy] = "; ".join(phrases) or (
            "only the measures that all have" if own else "no measures"
        )
    return described


def _stated(entry: Any) -> Keys:
    """A measure that was made in Python is recorded with all its fields, or as text."""
    keys = entry if isinstance(entry, Mapping) else {}
    unset: tuple = (None, [], (), "")
    return {
        key.removesuffix("_"): value for key, value in keys.items() if key != "name" and value not in unset
    }


def _with_defaults(keys: Keys) -> Keys:
    kind = KINDS.get(keys.get("kind", ""))
    return ({field.name.removesuffix("_"): field.default for field in fields(kind)} if kind else {}) | keys


def _differing(measures: list[Keys]) -> list[str]:
    whole = [_with_defaults(keys) for keys in measures]
    stated = dict.fromkeys(key for keys in measures for key in keys)
    return [key for key in stated if len({_value(keys.get(key)) for keys in whole}) > 1]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"({', '.join(f'{key}: {_value(each)}' for key, each in value.items())})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return shown(value)
