"""A pupil is away from school once, whatever the number of reasons. Only the first reason acts and costs.

A day off comes before them all.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.simulators.flu.layout import rounded_up
from epiberg.simulators.flu.measures.interface import Measure
from epiberg.simulators.flu.measures.views import Now, People


class Reason(IntEnum):
    """In order of precedence. Between two of a kind, the one listed first comes first."""

    REUNION = 0
    HOLIDAY = 1
    CLOSURE = 2
    SUSPENSION = 3


class Pupils(NamedTuple):
    """Sets of pupils whom every measure treats alike: one member of each, and its size."""

    member: Any
    size: Any

    @classmethod
    def grouped(cls, pupils: np.ndarray, labels: np.ndarray) -> "Pupils":
        sizes = np.bincount(labels)
        members = np.zeros(len(sizes), np.int32)
        members[labels] = pupils
        used = np.flatnonzero(sizes)
        spare = rounded_up(len(used) + 1) - len(used)
        return cls(np.pad(members[used], (0, spare)), np.pad(sizes[used], (0, spare)))


@dataclass(frozen=True, kw_only=True)
class Absence(Measure):
    """A measure that keeps pupils from school."""

    @property
    def reason(self) -> Reason:
        raise NotImplementedError

    def share_away(self, now: Now, people: People) -> Any:
        """While it is active, the chance that it would keep each of them away."""
        raise NotImplementedError

    def earlier_reasons(self, now: Now) -> list[tuple["Absence", Now]]:
        return [
            (other, theirs)
            for other, theirs, listed_first in now._others()
            if isinstance(other, Absence) and (other.reason, not listed_first) < (self.reason, True)
        ]

    def kept_away(self, now: Now, pupils: Pupils) -> Array:
        """How many are away today who would otherwise be at school. Measures draw their luck apart."""

        def count() -> Array:
            people = People(now._layout, pupils.member)
            away = pupils.size * self.share_away(now, people)
            for other, theirs in self.earlier_reasons(now):
                away *= 1 - theirs.active * other.share_away(theirs, people)
            return away.sum(dtype=jnp.float32)

        return jax.lax.cond(now.active & ~now.day_off, count, lambda: jnp.float32(0))
