"""The discrete model's course through the fitted years."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.inference.target import Data
from epiberg.simulators.yearly_hiv import Flows, Rates, Stocks, step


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
    first = observed(
        Stocks(anchor * jnp.exp(-growth[data["anchor_index"]]), 0.0, 0.0, 0.0), data["stocks"][0]
    )
    stocks, flows = jax.lax.scan(year, first, (jnp.stack(rates[:4], axis=1), data["stocks"][1:]))[1]
    return Stocks(*jnp.vstack([jnp.stack(first), stocks]).T), Flows(*flows.T)
