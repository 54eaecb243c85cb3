"""The scales on which the discrete model's rates drift, and its course through the fitted years.

The scales are the log growth factor of the undetected, and the log odds of reporting, onset and death. On
them the log of new diagnoses is a plain sum, which keeps the posterior's narrow ridge straight.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.inference.target import Data
from epiberg.simulators.yearly_hiv import Flows, Rates, Stocks, step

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


def follow(anchor: Any, rates: Rates, data: Data) -> tuple[Stocks, Flows]:
    """Stocks at each year's end, and the flows expected of each year given the stocks before it.

    An observed stock replaces the modelled one, so that each year's counting noise is counted once and a
    forecast starts from the data.
    """

    def observed(stocks: Stocks, row: Array) -> Stocks:
        modelled = jnp.stack([stocks.reported + stocks.aids, stocks.aids, stocks.deaths])
        known, aids, deaths = jnp.where(jnp.isnan(row), modelled, row)
        return Stocks(stocks.undetected, known - jnp.minimum(aids, known), jnp.minimum(aids, known), deaths)

    def year(stocks: Stocks, inputs: tuple[Array, Array]) -> tuple[Stocks, tuple[Array, Array]]:
        after, flows = step(stocks, Rates(*inputs[0]))
        after = observed(after, inputs[1])
        return after, (jnp.stack(after), jnp.stack(flows))

    growth = jnp.pad(jnp.log(rates.growth_factor), (1, 0)).cumsum()
    undetected = anchor * jnp.exp(-growth[data["anchor_index"]])
    first = observed(Stocks(undetected, 0.0, 0.0, 0.0), data["stocks"][0])
    stocks, flows = jax.lax.scan(year, first, (jnp.stack(rates[:4], axis=1), data["stocks"][1:]))[1]
    return Stocks(*jnp.vstack([jnp.stack(first), stocks]).T), Flows(*flows.T)
