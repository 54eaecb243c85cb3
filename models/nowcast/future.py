"""The hazards of the latest periods' cases, on the days of reporting so far and on those to come."""

from collections.abc import Iterator

import numpy as np

from epiberg.inference.target import Data, Draws
from epiberg.models.nowcast import equations
from epiberg.models.nowcast.effects import REPORTS, Basis, bases_of
from epiberg.models.nowcast.window import Window

_CELLS_AT_ONCE = 200_000


def recent_hazards(
    window: Window, data: Data, draws: Draws, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For some of the draws at a time: their places, and their hazards in the window's `recent` rows."""
    count = len(draws["overdispersion"])
    bases, coefficients = bases_of(window), {name: draws[f"_{name}"] for name in data["bases"]}
    for name in equations.acting_on(REPORTS, data):
        fitted, (time, delay) = coefficients[name], bases[name]
        shocks = rng.normal(size=(count, time.shape[1] - fitted.shape[1], fitted.shape[2]))
        scale = np.reshape(draws.get(f"{name}_sd", 1), (-1, 1, 1))
        coefficients[name] = np.concatenate([fitted, scale * shocks], axis=1)
        bases[name] = Basis(time[window.recent.start :], delay)
    ahead = {**data, "bases": bases, "open": window.open[window.recent]}
    for part in np.array_split(np.arange(count), -(-count * len(window.delays) ** 2 // _CELLS_AT_ONCE)):
        yield part, equations.hazards(np, {name: each[part] for name, each in coefficients.items()}, ahead)
