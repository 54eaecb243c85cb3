"""A homogeneous SEIR model, to set beside the agents.

S′ = −c(t) β S I,   E′ = c(t) β S I − σ E,   I′ = σ E − γ I,   as shares of the population.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from epiberg.simulators import ode


class Seir(NamedTuple):
    """`contact` is c on each day, and `exposed` and `susceptible` are the shares on day 0."""

    growth_rate: Any
    latent_days: Any
    infectious_days: Any
    exposed: Any
    susceptible: Any
    imports: Any
    contact: Any


def seir_by_day(model: Seir) -> tuple[Array, Array]:
    """The shares newly infected, and newly infectious, on each day.

    β is what gives `growth_rate` r in a susceptible population: (r + σ)(r + γ) / σ.
    """
    sigma, gamma = 1 / model.latent_days, 1 / model.infectious_days
    beta = (model.growth_rate + sigma) * (model.growth_rate + gamma) / sigma

    def field(time: Array, state: Array, _: None) -> Array:
        susceptible, exposed, infectious = state[:3]
        contact = jnp.asarray(model.contact).at[jnp.floor(time).astype(int)].get(mode="clip")
        infection = (contact * beta * infectious + model.imports) * susceptible
        return jnp.stack(
            [-infection, infection - sigma * exposed, sigma * exposed - gamma * infectious, sigma * exposed]
        )

    days = jnp.arange(len(model.contact) + 1.0)
    start = jnp.array([model.susceptible - model.exposed, model.exposed, 0, 0])
    path = ode.solve(field, start, days, None, 1e-9, 1e-15, jumps=days[1:-1])
    return (-jnp.diff(path[:, 0])).at[0].add(model.exposed), jnp.diff(path[:, 3])
