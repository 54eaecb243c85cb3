"""How a population is held in memory.

People are numbered by region, community, neighbourhood, cluster and household, so every night group is a
range of numbers. `by_day` lists them again by daytime neighbourhood and group, so every day group is a range
of that list. Tables of starts end with the total, so group g runs from `start[g]` to `start[g + 1]`.
"""

from typing import Any, NamedTuple

import numpy as np

DAY_GROUPS = ("play_group", "kindergarten", "elementary_school", "middle_school", "high_school", "work_group")
PLAY_GROUP, KINDERGARTEN, ELEMENTARY_SCHOOL, MIDDLE_SCHOOL, HIGH_SCHOOL, WORK_GROUP, AT_HOME = range(7)
PRESCHOOL, SCHOOLS = DAY_GROUPS[:ELEMENTARY_SCHOOL], DAY_GROUPS[ELEMENTARY_SCHOOL:WORK_GROUP]
BAND_EDGES = (5, 19, 30, 65)


class Person(NamedTuple):
    """Packed into 32 bits, so that one memory access fetches all of it. Places count from 0."""

    age: Any
    female: Any
    household_place: Any
    household_size: Any
    cluster_place: Any
    cluster_size: Any
    day_kind: Any

    def pack(self) -> np.ndarray:
        small, packed = self.household_size < _FOLD, np.zeros(len(self.age), np.int32)
        row = np.where(small, _FOLD - 1 - self.household_size, self.household_size - _FOLD)
        folded = self._replace(
            household_place=self.household_place + small * (row + _FOLD), household_size=row
        )
        for values, shift in zip(folded, _SHIFTS, strict=True):
            packed |= np.left_shift(values, shift, dtype=np.int32)
        return packed

    @classmethod
    def unpack(cls, packed: Any) -> "Person":
        held = cls(*((packed >> shift) & (2**bits - 1) for shift, bits in zip(_SHIFTS, _BITS, strict=True)))
        place, size = _unfolded(held.household_place, held.household_size)
        return held._replace(household_place=place, household_size=size)

    @property
    def band(self) -> Any:
        return sum((self.age >= edge).astype(np.int32) for edge in BAND_EDGES)


_BITS = (7, 1, 5, 4, 6, 6, 3)
_SHIFTS = tuple(sum(_BITS[:field]) for field in range(len(_BITS)))
LARGEST_CLUSTER = 63
_FOLD = 16
"""A household's place and size have only nine bits. So a row of 31 places holds a household of 16 + row
people, and after them one of 15 − row."""


def _unfolded(column: Any, row: Any) -> tuple[Any, Any]:
    large = row + _FOLD
    small = column >= large
    return column - small * large, large - small * (2 * row + 1)


class Neighbourhoods(NamedTuple):
    """Ranges of people by night and of `by_day` by day, shaped (night or day, neighbourhood).

    A region's people never divide evenly, so `weight` is a group's standard size over its number of
    residents. Scaling hazards by it makes R_0 the same in a scale model as in the whole country.
    """

    start: Any
    size: Any
    weight: Any
    community_start: Any
    community_size: Any
    community_weight: Any
    county: Any


class Layout(NamedTuple):
    """The first four have an entry for each person.

    Attributes:
        group_classes: how many classes a school divides into, evenly and in order of age; 1 for other groups.
    """

    person: Any
    home: Any
    day_group: Any
    by_day: Any
    group_start: Any
    group_neighbourhood: Any
    group_classes: Any
    neighbourhoods: Neighbourhoods
    region_start: Any


def age_of(packed: np.ndarray) -> np.ndarray:
    return _field(packed, "age")


def day_kind_of(packed: np.ndarray) -> np.ndarray:
    return _field(packed, "day_kind")


def household_starts(packed: np.ndarray) -> np.ndarray:
    place, _ = _unfolded(_field(packed, "household_place"), _field(packed, "household_size"))
    return np.append(np.flatnonzero(place == 0), len(packed)).astype(np.int32)


def rounded_up(length: int) -> int:
    """By under an eighth. Tables padded to this length let similar populations share compiled code."""
    unit = 2 ** max(int(length).bit_length() - 4, 0)
    return int(-(-length // unit) * unit)


def padded(layout: Layout) -> Layout:
    def pad(table: np.ndarray) -> np.ndarray:
        spare = rounded_up(table.shape[-1]) - table.shape[-1]
        return np.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, spare)], "edge")

    return layout._replace(
        group_start=pad(layout.group_start),
        group_neighbourhood=pad(layout.group_neighbourhood),
        group_classes=pad(layout.group_classes),
        neighbourhoods=Neighbourhoods(*map(pad, layout.neighbourhoods)),
    )


def _field(packed: np.ndarray, name: str) -> np.ndarray:
    """Without unpacking the rest, which for a whole country takes most of a gigabyte."""
    place = Person._fields.index(name)
    return (packed >> _SHIFTS[place]).astype(np.uint8) & (2 ** _BITS[place] - 1)
