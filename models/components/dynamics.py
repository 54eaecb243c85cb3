"""How infections arise and come to be counted, in the form that a model of one's own calls for."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from epiberg.data.errors import require
from epiberg.inference.compiling import holding_no_users_code
from epiberg.models.components.lags import combined_pmf
from epiberg.simulators import convolution, ode
from epiberg.simulators.delays import Delay
from epiberg.simulators.renewal import renewed


def delayed(events: ArrayLike, delay: Delay | ArrayLike, *, step_days: float = 1.0) -> Array:
    """What follows `events` after a delay: y_t = Σ_d f_d events_{t−d}, with no events before the first.

    `delay` is one from `epiberg.delays`, without its uncertainty, or the chances f_0, f_1, ... of each lag.
    `step_days` is the time between two events, by which such a delay is cut into lags.

    Example:
        onsets = delayed(infections, epiberg.delays.gamma(mean=5, sd=2))
    """
    events = jnp.asarray(events, float)
    require(events.ndim == 1, f"`delayed` takes one series of events, not the shape {events.shape}.")
    return convolution.delayed(events, _chances(delay, step_days))


def renewal(
    reproduction: ArrayLike,
    generation: Delay | ArrayLike,
    initial: ArrayLike,
    *,
    population: ArrayLike | None = None,
    step_days: float = 1.0,
) -> Array:
    """Infections I_t = R_t Σ_{d ≥ 1} g_d I_{t−d}, with an entry for each of `reproduction`.

    `generation` is given as `delayed` takes a delay, and its chance at lag 0 is moved to lag 1. `initial`
    is the infections in each step before the first: one number, or a series that ends with the latest.
    In a `population` of N with S still susceptible, infections are S (1 − exp(−I_t / N)) instead.

    Example:
        infections = renewal(jnp.exp(log_rt), epiberg.delays.gamma(mean=4, sd=2), initial=10.0)
    """
    reproduction, initial = jnp.asarray(reproduction, float), jnp.asarray(initial, float)
    require(reproduction.ndim == 1, "`renewal` needs a reproduction number for each step.")
    chances = jnp.append(_chances(generation, step_days), 0)
    interval = chances[1:].at[0].add(chances[0])[: max(len(chances) - 2, 1)]
    recent = jnp.full(len(interval), initial) if initial.ndim == 0 else initial[::-1]
    length = max(len(recent), len(interval))
    interval, recent = (jnp.pad(each, (0, length - len(each))) for each in (interval, recent))
    return renewed(reproduction, interval, recent, population)


def solve_ode(
    field: Callable[[Array, Array], Any],
    start: Any,
    times: ArrayLike,
    *,
    rtol: float = 1e-6,
    atol: float = 1e-10,
    jumps: ArrayLike | None = None,
) -> Array:
    """The solution of y′ = field(t, y), y(0) = start, at each of `times`, shaped (state, time).

    diffrax's Tsit5 solves it, and the field may change abruptly at `jumps`. Where the solver fails the
    result is NaN, so the sampler rejects that proposal. The gradient is taken forwards, at a cost in
    proportion to the number of fitted values that `field` and `start` use.

    Example:
        s, i = solve_ode(lambda t, y: [-beta * y[0] * y[1], (beta * y[0] - gamma) * y[1]], [0.99, 0.01], days)
    """
    start, times = jnp.asarray(start, float), jnp.asarray(times, float)
    require(times.ndim == 1, "`solve_ode` needs a series of times.")
    slope = jax.make_jaxpr(lambda t, y: jnp.asarray(field(t, y), float))(jnp.zeros(()), start)
    shape = slope.out_avals[0].shape
    require(shape == start.shape, f"The field gives the shape {shape}, and the state has {start.shape}.")

    def solution(start: Array, times: Array, jumps: Array | None, used: list[Array]) -> Array:
        def traced(t: Array, y: Array, used: list[Array]) -> Array:
            return jax.core.eval_jaxpr(slope.jaxpr, used, t, y)[0]

        with holding_no_users_code():  # the field is by now a program
            return ode.solve(traced, start, jnp.append(0.0, times), used, rtol, atol, jumps)[1:]

    # A stray time gives NaN here, where diffrax would raise an error that ends the sampling.
    in_order = (jnp.diff(times, prepend=0) >= 0).all()
    jumps = None if jumps is None else jnp.sort(jnp.atleast_1d(jnp.asarray(jumps, float)))
    usable = jnp.where(in_order, times, 1.0)
    states = ode.forwards_where_needed(solution, start, usable, jumps, list(slope.consts))
    return jnp.moveaxis(jnp.where(in_order, states, np.nan), 0, -1)


def _chances(delay: Delay | ArrayLike, step_days: float) -> Array:
    chances = jnp.asarray(combined_pmf([delay], step_days) if isinstance(delay, Delay) else delay, float)
    require(chances.ndim == 1, "Give a delay from epiberg.delays, or the chance of each lag from 0.")
    return chances
