"""Runs the days of an epidemic. The work follows the infections, not the population."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from epiberg.simulators.flu.contacts import DAY, NIGHT, hazards_of
from epiberg.simulators.flu.draws import Draws
from epiberg.simulators.flu.illness import begin_illnesses, in_steps
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.state import Shape, State
from epiberg.simulators.flu.transmission import seed, transmit


def chunk_for(people: int) -> int:
    """Large chunks spread the cost of a loop's turn, and small ones waste fewer idle lanes."""
    return 256 if people < 500_000 else 1024 if people < 8_000_000 else 4096


def advance(
    shape: Shape,
    layout: Layout,
    parameters: Parameters,
    key: Array,
    state: State,
    first_day: ArrayLike,
    end_day: ArrayLike,
) -> State:
    """Each day is its daytime steps and then its night's. `key` is two 32-bit words."""
    parameters = jax.tree.map(lambda value: jnp.asarray(value, jnp.float32), parameters)
    hazards = hazards_of(parameters, shape.steps_per_day // 2)
    latent, infectious = (
        in_steps(parameters.stages.latent, shape),
        in_steps(parameters.stages.infectious, shape),
    )

    def one_step(step: Array, state: State) -> State:
        step = step.astype(jnp.int32)
        day, within = jnp.divmod(step, shape.steps_per_day)
        draws = Draws(key, step)
        logged_before = state.logged_before.at[step].set(state.infected.length)
        seeds = draws.poisson(parameters.imports_per_day) + (day == 0) * jnp.rint(
            parameters.infections
        ).astype(jnp.int32)
        infected = seed(layout, parameters, draws, state.infected, seeds * (within == 0))

        # Only those infected within the longest illness, and before the shortest latency, can be infectious.
        first, end = (
            logged_before[jnp.maximum(step - ago + 1, 0)]
            for ago in (latent.max() + infectious.max(), latent.min())
        )
        for half, now in (
            (DAY, within < shape.steps_per_day // 2),
            (NIGHT, within >= shape.steps_per_day // 2),
        ):
            infected = transmit(
                shape,
                layout,
                parameters,
                hazards,
                draws,
                half,
                infected,
                state.courses,
                first,
                jnp.where(now, end, first),
            )
        state = state._replace(infected=infected, logged_before=logged_before)
        return begin_illnesses(shape, layout, parameters, hazards, key, step, state)

    return jax.lax.fori_loop(first_day * shape.steps_per_day, end_day * shape.steps_per_day, one_step, state)
