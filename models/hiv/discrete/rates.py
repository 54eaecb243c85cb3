"""The scales on which the discrete model's rates drift.

They are the log growth factor of the undetected, and the log odds of reporting, onset and death. On them the
log of new diagnoses is a plain sum, which keeps the posterior's narrow ridge straight.
"""

from typing import Any

import jax.numpy as jnp

from epiberg.simulators.yearly_hiv import Rates

DRIFTING = ("growth", "reporting", "onset", "death")
TAPER_FROM, TAPER_SD = 0.03, 0.02


def rates_from(scales: Any, numpy: Any = jnp) -> Rates:
    """`scales` has DRIFTING on its first axis."""
    growth, *odds = scales
    reporting, onset, death = (numpy.exp(-numpy.logaddexp(0, -value)) for value in odds)
    return Rates(numpy.expm1(growth + numpy.logaddexp(0, odds[0])), reporting, onset, death)


def shortfall(scales: Any, numpy: Any = jnp) -> Any:
    """A normal score, by which the prior tapers off as λ nears zero.

    A hard bound would bend the ridge that the scales straighten.
    """
    return numpy.minimum(rates_from(scales, numpy).infection - TAPER_FROM, 0) / TAPER_SD
