"""Masks, worn by a fixed share of people in chosen settings."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from epiberg.data.errors import require_choice
from epiberg.data.flu.scenario import Share
from epiberg.simulators.flu.measures.interface import Measure
from epiberg.simulators.flu.measures.views import Meeting, Now
from epiberg.simulators.flu.parameters import NEIGHBOURHOOD, SETTINGS


@dataclass(frozen=True, kw_only=True)
class Masks(Measure):
    """`inward` and `outward` are what a mask stops on the way to and from its wearer. Both are assumed."""

    coverage: Share = 0.5
    inward: Share = 0.2
    outward: Share = 0.3
    settings: tuple[str, ...] = SETTINGS[NEIGHBOURHOOD:]

    def __post_init__(self) -> None:
        for setting in self.settings:
            require_choice("setting", setting, SETTINGS)

    def contact(self, now: Now, meeting: Meeting) -> Any:
        source, target = (now.covers(people, self.coverage) for people in (meeting.source, meeting.target))
        passing = (1 - self.outward * source) * (1 - self.inward * target)
        return jnp.where(meeting.at(*self.settings), passing, 1)
