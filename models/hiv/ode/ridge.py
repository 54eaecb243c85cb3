"""Coordinates in which the posterior's narrow ridge is straight.

The counts pin down the growth rate λ − (a + k), the ratio k / a and the product a X, and leave one direction
to the priors. In the logs of λ, k, a and X that ridge is curved, most of all in a falling epidemic, where it
makes the sampler diverge.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from epiberg.inference.coordinates import Affine, Start
from epiberg.inference.target import Target

if TYPE_CHECKING:
    from epiberg.models.hiv.ode.model import HivOde


_SITES = ("_infection_rate", "_detection_rate", "progression_undetected", "_initial_undetected")


class AlongRidge(NamedTuple):
    """At the `places` of those four, `affine` gives the three pinned values and log √(λ (a + k))."""

    affine: Affine
    places: Any

    def __call__(self, z: Array) -> tuple[Array, ArrayLike]:
        straight = self.affine(z)[0]
        growth, log_ratio, log_scale, log_late = straight[self.places]
        tilt = jnp.arcsinh(growth / 2 * jnp.exp(-log_scale))
        log_a = log_scale - tilt - jnp.logaddexp(0, log_ratio)
        logs = jnp.stack([log_scale + tilt, log_a + log_ratio, log_a, log_late - log_a])
        return straight.at[self.places].set(logs), -log_scale - jnp.log(jnp.cosh(tilt))


def straighten(model: "HivOde", target: Target, start: Start) -> Start:
    """Only where all four are sampled as logs, and there was a mode to whiten at."""
    priors = [getattr(model, site.lstrip("_")) for site in _SITES]
    centre, scale = map(np.array, start.coordinates)  # type: ignore[call-overload]
    if scale.ndim == 0 or any(prior and prior.support != constraints.positive for prior in priors):
        return start
    places = np.array([target.slices[site].start for site in _SITES])
    lam, k, a, first = np.exp(centre[places])
    centre[places] = lam - k - a, np.log(k / a), np.log(lam * (k + a)) / 2, np.log(a * first)
    slopes = [[lam, -k, -a, 0], [0, 1, -1, 0], [1 / 2, k / (k + a) / 2, a / (k + a) / 2, 0], [0, 0, 1, 1]]
    scale[places] = slopes @ scale[places]
    return start._replace(coordinates=AlongRidge(Affine(centre, scale), places))
