"""What differs between compared scenarios besides their measures."""

from collections.abc import Mapping, Sequence
from typing import Any

from epiberg.data.flu.scenario_rules import dotted
from epiberg.simulators.flu.parameters import DEFAULT_TRANSMISSIBILITY, PRESETS

_NO_BEARING = ("description", "measures", "fit")
_PEOPLE = "population.people"


def differences_from_first(
    scenarios: Mapping[str, Mapping[str, Any]], people: int, full_size: Mapping[str, int],
    drawn: Mapping[str, Sequence[str]],
) -> dict[str, list[str]]:  # fmt: skip
    """Phrases, for each later scenario that has any. `scenarios` have every default filled in."""
    keys = {name: _keys(scenario, drawn.get(name, ())) for name, scenario in scenarios.items()}
    stated = {name: keys[name].pop(_PEOPLE) or full_size[name] for name in scenarios}
    first, *others = scenarios
    found = {}
    for name in others:
        ours, theirs = keys[name], keys[first]
        phrases = [
            f"its counts are stated for {stated[name]:,} people, not {stated[first]:,}, so its doses, stocks "
            f"and scaled seeding are multiplied by {people / stated[name]:.3g}, "
            f"not {people / stated[first]:.3g}"
        ] * (stated[name] != stated[first])
        phrases += [
            f"{key} is {shown(ours.get(key))}, not {shown(theirs.get(key))}"
            for key in theirs | ours
            if ours.get(key) != theirs.get(key)
        ]
        if phrases:
            found[name] = phrases
    return found


def _keys(scenario: Mapping[str, Any], drawn: Sequence[str]) -> dict[str, Any]:
    """A key that is left out reads the same as one that spells out its default."""
    keys = dotted({key: value for key, value in scenario.items() if key not in _NO_BEARING})
    if keys["disease.transmissibility"] is None and keys["disease.r0"] is None:
        keys["disease.transmissibility"] = DEFAULT_TRANSMISSIBILITY
    for setting, chances in PRESETS[keys["contacts.preset"]].items():
        if keys[f"contacts.{setting}"] is None:
            keys[f"contacts.{setting}"] = list(chances) if isinstance(chances, tuple) else chances
    if {"disease.r0", "disease.transmissibility"} & set(drawn):
        keys["disease.r0"] = keys["disease.transmissibility"] = None
    return keys | {key: "drawn from the calibration" for key in drawn if not key.startswith("measures.")}


def shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.7g}"
    return "unset" if value is None else str(value)
