"""Coordinates in which the nowcast's posterior is close to a standard normal, whatever its scales."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from epiberg.inference.target import Data, Target
from epiberg.models.nowcast.effects import EFFECTS
from epiberg.models.nowcast.mode import Mode
from epiberg.models.nowcast.ridge import Ridge, ridge_through


class Axes(NamedTuple):
    """Directions along which one effect's prior and the whole posterior are both independent.

    Attributes:
        directions: a row for each, of unit length in coordinates that are whitened at the mode.
        unlearnt: the share of the posterior's precision along each that comes from this prior.
        pull: how hard this prior pulls the mode towards zero along each.
    """

    directions: Any
    unlearnt: Any
    pull: Any


class Rescaled(NamedTuple):
    """Whitened at the mode, and then stretched and shifted along each effect's axes as its scale moves.

    That is exact for a normal posterior when one scale moves, and to first order when several do. The
    matrices are in single precision, because reading them takes much of the time of a step.

    Attributes:
        mode: the logs of the overdispersion and of the effects' scales, and then the coefficients.
        spreads: the standard deviations of those logs.
        root: times its own transpose, the covariance of the coefficients.
        order: from the order of `mode` to the sampler's.
    """

    mode: Any
    spreads: Any
    axes: list[Axes]
    ridge: Ridge
    root: Any
    order: Any

    def __call__(self, z: Array) -> tuple[Array, ArrayLike]:
        moves, white = self.spreads * z[: len(self.spreads)], z[len(self.spreads) :].astype(jnp.float32)
        log_jacobian: ArrayLike = 0.0
        for tightening, (directions, unlearnt, pull) in zip(
            jnp.expm1(-2 * moves[1:]), self.axes, strict=True
        ):
            variance = 1 / (1 + tightening * unlearnt)
            change = (jnp.sqrt(variance) - 1) * (directions @ white) - tightening * variance * pull
            white += change.astype(jnp.float32) @ directions
            log_jacobian += jnp.log(variance).sum() / 2
        return (self.mode + jnp.concatenate([moves, self.root @ self.ridge(white)]))[self.order], log_jacobian


def rescaled_about(mode: Mode, target: Target, data: Data) -> Rescaled:
    owner = np.array(list(mode.shapes))[mode.owner]
    log_scales = {
        name: log for name, log in zip(mode.shapes, mode.log_scales, strict=True) if EFFECTS[name].usual_scale
    }
    axes = []
    for name, log_scale in log_scales.items():
        own, roots, directions = np.linalg.svd(
            mode.root[owner == name] / np.exp(log_scale), full_matrices=False
        )
        pull = roots * (mode.coefficients[owner == name] @ own) / np.exp(log_scale)
        axes.append(Axes(directions.astype(np.float32), np.minimum(roots**2, 1), pull))
    information = np.array([2 * ((1 - each.unlearnt) ** 2).sum() for each in axes])
    information += [EFFECTS[name].spread ** -2 for name in log_scales]
    sites = ["overdispersion", *(f"{name}_sd" for name in log_scales), *(f"_{name}" for name in mode.shapes)]
    return Rescaled(
        np.concatenate([mode.overdispersion[:1], list(log_scales.values()), mode.coefficients]),
        np.append(mode.overdispersion[1], information**-0.5),
        axes,
        ridge_through(mode, data),
        np.ascontiguousarray(mode.root, np.float32),
        np.argsort(np.concatenate([np.arange(target.size)[target.slices[site]] for site in sites])),
    )
