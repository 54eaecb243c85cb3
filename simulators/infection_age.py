"""The transport equation ∂y/∂t + ∂y/∂τ = −(μ + ν(τ)) y, as a few ordinary differential equations.

Its solution is y(t, τ) = inflow(t − τ) S(τ) e^{−μτ}, for the incubation's survival function S. Write S as a
sum of Laguerre functions ℓ_n(τ) = e^{−hτ} L_n(2hτ). The moments u_n = ∫ ℓ_n(τ) e^{−μτ} inflow(t − τ) dτ then
obey

    u_n′ = inflow − (μ + h) u_n − 2h Σ_{m<n} u_m,

and the stock is Σ c_n u_n. Unlike a grid in τ this adds no numerical diffusion, and an exponential S is its
first term alone, which is the ordinary model.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.simulators.delays import Delay

TOLERANCE = 2e-3


class Expansion(NamedTuple):
    """c_n, and h in units of one over the mean incubation."""

    weights: np.ndarray
    rate: float


EXPONENTIAL = Expansion(np.ones(1), 1.0)


def expand(incubation: Delay) -> Expansion | None:
    """The shortest expansion whose S is everywhere within TOLERANCE, if there is one."""
    ages = np.linspace(0, 15, 1500)
    survival = incubation.survival(ages * incubation.mean)
    if np.allclose(survival, np.exp(-ages), atol=1e-9):
        return EXPONENTIAL
    for terms in (8, 12, 16, 24, 32, 48):
        for rate in (2.0, 3.0, 4.5, 6.5):
            basis = (
                np.polynomial.laguerre.lagvander(2 * rate * ages, terms - 1) * np.exp(-rate * ages)[:, None]
            )
            # S(0) = 1 exactly, so that nobody is lost on entry.
            rest = np.linalg.lstsq(basis[:, 1:] - basis[:, :1], survival - basis[:, 0])[0]
            weights = np.append(1 - rest.sum(), rest)
            if np.abs(basis @ weights - survival).max() < TOLERANCE / (1 if terms > 24 else 10):
                return Expansion(weights, rate)
    return None


def ageing(moments: Array, expansion: Expansion, duration: Any) -> Array:
    """How fast each moment (last axis) falls through incubation.

    Its product with the weights is the outflow.
    """
    return expansion.rate / duration * (2 * jnp.cumsum(moments, axis=-1) - moments)
