"""Lays one scenario's keys over those of the scenario that it extends."""

from collections.abc import Mapping, Sequence
from typing import Any

from epiberg.data.errors import require, require_choice

RIVALS = (("r0", "transmissibility"), ("days", "until"))
"""Two ways to say one thing: of the disease, and of a measure."""
_HOUSEHOLDS = ("household_size", "household_sizes")
"""The two can stand together, but neither suits the other of a different place."""
_STAGES = ("incubation", "latent", "infectious")


def extended(parent: Mapping[str, Any], child: Mapping[str, Any]) -> dict[str, Any]:
    """Keys replace the parent's. Measures are added to its own, or change the one of the same `name`."""
    merged = {key: value for key, value in parent.items() if key != "description"}
    for key, value in child.items():
        merged[key] = (
            _measures(parent.get(key, []), value) if key == "measures" else _over(parent.get(key), value)
        )
    return merged


def measure_names(entries: Sequence[Any]) -> list[Any]:
    """Each one's own, or its kind, numbered from the second as in `masks_2`."""
    names: list[Any] = []
    for entry in entries:
        if isinstance(entry, Mapping):
            own, usual = entry.get("name"), str(entry.get("kind"))
        else:
            own, usual = getattr(entry, "name", None), type(entry).__name__
        free = (f"{usual}_{n}" if n > 1 else usual for n in range(1, len(entries) + 1))
        names.append(own or next(name for name in free if name not in names))
    return names


def _over(old: Any, new: Any) -> Any:
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    return _without_rivals(old, new) | {key: _over(old.get(key), value) for key, value in new.items()}


def _measures(inherited: Sequence[Any], stated: Sequence[Any]) -> list[Any]:
    measures, names = list(inherited), measure_names(inherited)
    for new in stated:
        name = new.get("name") if isinstance(new, Mapping) else None
        if name and names and "kind" not in new:
            require_choice("name of a measure to change", name, list(map(str, names)))
        if name in names:
            old = measures[names.index(name)]
            require(
                isinstance(old, Mapping), f"measures.{name} is a Python object. Change it where it is made."
            )
            measures[names.index(name)] = _without_rivals(old, new) | dict(new)
        else:
            measures.append(new)
    return measures


def _without_rivals(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    rivals = [*RIVALS, _HOUSEHOLDS, *((f"{stage}_days", f"{stage}_hours") for stage in _STAGES)]
    replaced = {key for pair in rivals if new.keys() & pair for key in pair}
    return {key: value for key, value in old.items() if key not in replaced}
