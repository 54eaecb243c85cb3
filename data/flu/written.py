"""Which keys a scenario's files spell out. Its values cannot say so, since a file may state a default."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from epiberg.data.flu.extending import RIVALS, measure_names
from epiberg.data.flu.scenario import ADDED_SECTIONS, Reservoirs, Scenario
from epiberg.data.flu.scenario_rules import dotted

Written = tuple[frozenset[str], ...]
"""Dotted keys for each file, from the one that extends no other."""


def written_in(own: Mapping[str, Any], merged: Mapping[str, Any], inherited: int) -> frozenset[str]:
    """`merged` are the file's keys over its parent's, of whose measures there are `inherited`."""
    keys = dotted({key: value for key, value in own.items() if key != "measures"})
    is_saved_record = own.keys() >= set(Scenario.__struct_fields__) - set(ADDED_SECTIONS)
    if is_saved_record:  # nobody chose its defaults
        defaults = dotted(msgspec.to_builtins(Scenario(reservoirs=Reservoirs())))
        keys = {key: value for key, value in keys.items() if value != defaults.get(key)}
    names = measure_names(merged.get("measures", []))
    added = iter(names[inherited:])
    for entry in own.get("measures", []):
        name = entry.get("name") if isinstance(entry, Mapping) else None
        name = name if name in names[:inherited] else next(added)
        keys |= dotted(entry, f"measures.{name}.") if isinstance(entry, Mapping) else {}
    return frozenset(key for key, value in keys.items() if value is not None)


def times_written(key: str, written: Sequence[frozenset[str]]) -> int:
    """The number of files that state it, in any of its forms."""
    return sum(not keys.isdisjoint(forms_of(key)) for keys in written)


def forms_of(key: str) -> list[str]:
    """The keys that settle this one: itself, the list that it is an entry of, or a rival."""
    path = key.split(".")
    *section, last = path[:-1] if path[-1].isdigit() and len(path) > 1 else path
    forms = next((pair for pair in RIVALS if last in pair), (last, last.replace("_days", "_hours")))
    return [".".join([*section, form]) for form in dict.fromkeys(forms)]
