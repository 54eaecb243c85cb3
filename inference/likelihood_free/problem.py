"""What the methods are given, and what they give back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.likelihood_free.emulator import Emulator
from epiberg.inference.likelihood_free.observation import Observation
from epiberg.inference.likelihood_free.runner import BudgetedRunner, Simulator
from epiberg.inference.likelihood_free.space import FURTHEST, TABLE_LIMIT, Space

_NEAR_THE_EDGE, _PRESSING = 3.0, 0.03


@dataclass(frozen=True)
class Problem:
    """`own_names` are those of the observation model's parameters. The `floored` outputs stop at zero.

    The simulator can run up to `limit` standard deviations from the middle of each prior.
    """

    space: Space
    simulator: Simulator
    observation: Observation
    own_names: tuple[str, ...] = ()
    floored: range = range(0)
    limit: float = FURTHEST

    @property
    def limits(self) -> dict[str, float]:
        """How far each parameter's score can go."""
        return dict.fromkeys(self.space.names, self.limit) | dict.fromkeys(self.own_names, TABLE_LIMIT)

    def run(self, runner: BudgetedRunner, u: np.ndarray, stage: str) -> np.ndarray:
        return runner.run(self.simulator, self.space.values(u.clip(-self.limit, self.limit)), stage)

    def bounds(self, plausible: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where runs may go. A simulator may fail far out in a prior, so only the data can lead there."""
        low, high = (
            np.where((side * plausible > _NEAR_THE_EDGE).mean(axis=0) > _PRESSING, self.limit, FURTHEST)
            for side in (-1, 1)
        )
        return -low, high

    def named(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip([*self.space.names, *self.own_names], np.moveaxis(positions, -1, 0), strict=True))


@dataclass(frozen=True)
class Sampled:
    """Arrays lead with (chain, draw).

    Attributes:
        positions: the standard normal u of the simulator's parameters, and then of the observation model's.
        outputs: each draw's own run; or the emulator's mean, about which they have its covariance.
    """

    positions: np.ndarray
    outputs: np.ndarray
    diagnostics: Diagnostics
    settings: dict[str, Any]
    emulator: Emulator | None = None
    stats: Mapping[str, np.ndarray] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
