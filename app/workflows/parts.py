"""Reads each group of a table, and keeps the reason for any that is refused."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from epiberg.data.errors import InputError
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.new_or_cumulative import HardlyFalls
from epiberg.inference.settings import Progress
from epiberg.models.base import Model

Read = TypeVar("Read")


def read_parts(
    model: Model,
    whole: RawTable,
    parts: Mapping[str, RawTable],
    read: Callable[[RawTable], Read],
    progress: Progress,
) -> dict[str, Read | InputError]:
    """A group that grows fast looks like a running total. The whole column says whether it is one."""

    def attempt(part: RawTable) -> Read | InputError:
        try:
            return read(part.part())
        except InputError as refusal:
            return refusal

    found = {}
    for place, (label, part) in enumerate(parts.items()):
        progress("Reading the rows", place / len(parts))
        found[label] = attempt(part)
    doubted = [label for label, each in found.items() if isinstance(each, HardlyFalls)]
    if doubted and _holds_new_counts(model, whole):
        for label in doubted:
            parts[label].falls_elsewhere = True
            found[label] = attempt(parts[label])
    return found


def _holds_new_counts(model: Model, whole: RawTable) -> bool:
    """If it looks like a running total too, no group is fitted: a small one might pass for new counts."""
    try:
        model.read_table(whole.part())
    except HardlyFalls:
        raise
    except InputError:
        return False
    return True
