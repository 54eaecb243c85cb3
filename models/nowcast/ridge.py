"""The curved ridge along which slower reporting of more cases gives the same counts."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.inference.target import Data
from epiberg.models.nowcast.effects import EFFECTS, REPORTS
from epiberg.models.nowcast.mode import Cells, Mode

_MEASURED_AT = np.array([-2.0, 2.0])
_STEPS = 3


class Ridge(NamedTuple):
    """Bends whitened coordinates to follow it. Without that, NUTS diverges at its ends.

    The `bends` are at right angles to the `direction`, so that volumes do not change.
    """

    direction: Any
    bends: Any

    def __call__(self, white: Array) -> Array:
        return white + _curves(jnp, self.direction @ white) @ self.bends


def _curves(xp: Any, along: Any) -> Any:
    """A square, and a cube that grows no faster than the square far out."""
    return xp.stack([along**2, along**2 * xp.tanh(along / 3)], axis=-1)


def ridge_through(mode: Mode, data: Data) -> Ridge:
    """Each bend undoes, by least squares, what is not linear in the logs of the expected counts."""
    cells = Cells(data)

    def log_expected(white: np.ndarray) -> np.ndarray:
        return np.log(cells.expected(mode.coefficients + mode.root @ white, np.zeros(1)))

    direction = _speed_of_reporting(mode, data) @ mode.root
    direction /= np.linalg.norm(direction)
    at_mode, slopes = log_expected(0 * direction), cells.jacobian(mode.coefficients) @ mode.root
    weights = 1 / (np.exp(-at_mode) + np.exp(2 * mode.overdispersion[0]))
    bends = np.zeros((len(_MEASURED_AT), len(direction)))
    for along, bend in zip(_MEASURED_AT, bends, strict=True):
        for _ in range(_STEPS):
            white = along * direction + bend
            bend[:] = (weights * (at_mode + slopes @ white - log_expected(white))) @ slopes
            bend -= direction * (direction @ bend)
    bends = np.linalg.solve(_curves(np, _MEASURED_AT), bends)
    return Ridge(direction.astype(np.float32), bends.astype(np.float32))


def _speed_of_reporting(mode: Mode, data: Data) -> np.ndarray:
    """What each coefficient adds to the log odds of a report, summed over the cells."""
    periods, delays = np.nonzero(data["open"] & data["seen"].any(axis=1)[:, None])
    sums = [
        data["bases"][name].time[periods + delays].T @ data["bases"][name].delay[delays]
        if EFFECTS[name].acts_on == REPORTS
        else np.zeros(shape)
        for name, shape in mode.shapes.items()
    ]
    return np.concatenate([each.ravel() for each in sums])
