"""A scenario's counts are for its own people. This states them for another number of people."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeGuard

from epiberg.data.flu.checking import checked
from epiberg.data.flu.deliveries import Deliveries
from epiberg.data.flu.regions import read_regions
from epiberg.data.flu.scenario import CAPACITIES, Population, Seeding
from epiberg.data.flu.scenario_rules import dotted
from epiberg.data.specs import spec_number, split_spec

SEEDS = ("infections", "imports_per_day")
SUPPLIES = ("doses", "doses_per_day", "stock")
_IN_THE_UNIT = ("low", "high", "mean", "sd", "median", "scale")


def is_count(key: str) -> bool:
    """Of a dotted key."""
    section, *_, last = key.split(".") * 2
    return last in {"seeding": SEEDS, "measures": SUPPLIES}.get(section, ())


def rescaled_count(key: str, count: float, ratio: float) -> float:
    return round(count * ratio) if key.endswith("infections") else count * ratio


def for_the_childs_people(
    parent: Mapping[str, Any], child: Mapping[str, Any], seeds_scale: bool
) -> tuple[dict[str, Any], list[str]]:
    """The parent's keys at the size that the child gives, as in a scale model; and a note.

    Whatever is malformed is left for the checks that follow.
    """
    keys, ratio = dict(parent), _ratio(_section(parent, "population"), _section(child, "population"))
    if ratio == 1:
        return keys, []
    seeding = _section(parent, "seeding")
    if scaled := (seeding | _section(child, "seeding")).get("scaled") is True:
        seeding = {"infections": Seeding().infections} | seeding
    if seeding and (scaled or seeds_scale):
        keys["seeding"] = _rescaled(seeding, SEEDS, ratio)
    if "measures" in parent:
        keys["measures"] = [_rescaled_measure(entry, ratio) for entry in parent["measures"]]
    if "outcomes" in parent:
        keys["outcomes"] = _rescaled(parent["outcomes"], CAPACITIES, ratio)
    if priors := dotted(_section(parent, "fit")):
        keys["fit"] = {
            key: _rescaled_prior(spec, ratio) if is_count(key) and isinstance(spec, str) else spec
            for key, spec in priors.items()
        }
    note = (
        f"The scenario has {ratio:.3g} times the people of the one that it extends, so the doses, stocks, "
        "beds, scaled seeding and priors on them that it inherits are in that proportion."
    )
    return keys, [note] * (keys != parent)


def _ratio(parent: Mapping[str, Any], child: Mapping[str, Any]) -> float:
    """Other regions are another place, and no change of scale."""
    people, place = child.get("people"), ("regions",) if parent.get("regions") else ("regions", "ages")
    if (
        not _is_number(people)
        or people <= 0
        or any(child.get(k, parent.get(k)) != parent.get(k) for k in place)
    ):
        return 1
    if _is_number(stated := parent.get("people")) and stated > 0:
        return people / stated
    known = {key: value for key, value in {**parent, **child}.items() if key in Population.__struct_fields__}
    return people / round(read_regions(checked(known, Population, "population")).population.sum())


def _rescaled(entry: Any, counts: tuple[str, ...], ratio: float) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    return {
        key: rescaled_count(key, value, ratio) if key in counts and _is_number(value) else value
        for key, value in entry.items()
    }


def _rescaled_measure(entry: Any, ratio: float) -> Any:
    entry = _rescaled(entry, SUPPLIES, ratio)
    if isinstance(entry, Mapping) and entry.get("deliveries") is not None:
        return {**entry, "deliveries": Deliveries(entry["deliveries"]).times(ratio)}
    return entry


def _rescaled_prior(spec: str, ratio: float) -> str:
    family, settings = split_spec(spec)
    parts = (
        f"{name}={spec_number(spec, text) * ratio:.9g}" if name in _IN_THE_UNIT else f"{name}={text}"
        for name, text in settings.items()
    )
    return f"{family}:{','.join(parts)}"


def _section(keys: Mapping[str, Any], name: str) -> dict[str, Any]:
    return dict(keys[name]) if isinstance(keys.get(name), Mapping) else {}


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf
