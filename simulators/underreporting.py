"""HIV with undetected cases, in continuous time (Hsieh et al. 2002, Taiwan CDC report DOH91-DC-1059)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.ode import differentiated_forwards, propagators, small_product, solve


class State(NamedTuple):
    """N, X, Y, Z, W, P and M of the publication, then running totals of infections and of their deaths."""

    susceptible: Any
    undetected: Any
    living_hiv: Any
    living_aids_late: Any
    living_aids_known: Any
    detected_total: Any
    late_total: Any
    infected_total: Any = 0.0
    dead_total: Any = 0.0


class Rates(NamedTuple):
    """λ, k, a, b, m and ε, then μ and δ. All are yearly, and have a value for each period."""

    infection: Any
    detection: Any
    progression_undetected: Any
    progression_detected: Any
    aids_death: Any
    detected_infectiousness: Any = 0.0
    other_death: Any = 0.002
    recruitment: Any = 0.002


def change(state: State, rates: Rates, susceptible_share: Any) -> State:
    n, x, y, z, w, *_ = state
    lam, k, a, b, m, epsilon, mu, delta = rates
    infections = lam * (x + epsilon * y) * susceptible_share
    return State(
        susceptible=(delta - mu) * n - infections,
        undetected=infections - (mu + a + k) * x,
        living_hiv=k * x - (mu + b) * y,
        living_aids_late=a * x - m * z,
        living_aids_known=b * y - m * w,
        detected_total=k * x,
        late_total=a * x,
        infected_total=infections,
        dead_total=mu * (x + y) + m * (z + w),
    )


def run_linear(start: State, rates: Rates, changes: Array, years: int) -> State:
    """The state at the end of years 0 to `years`, while nearly everyone is susceptible.

    Each period after the first begins at one of the whole numbers of years in `changes`.
    """
    basis = State(*jnp.eye(len(start)))
    generators = jax.vmap(lambda rates: jnp.stack(change(basis, Rates(*rates), 1.0)))(_by_period(rates))
    in_period = jax.nn.one_hot((jnp.arange(years)[:, None] >= changes).sum(axis=1), len(generators))
    first, advances = jnp.stack(start), propagators(generators)
    if len(advances) > 1:
        later = jax.lax.scan(lambda state, which: (which @ (advances @ state),) * 2, first, in_period)[1]
        return State(*jnp.vstack([first, later]).T)
    course, leap = first[:, None], advances[0]
    while course.shape[1] <= years:  # doubling the span takes far fewer operations than a year at a time
        course, leap = jnp.hstack([course, small_product(leap, course)]), small_product(leap, leap)
    return State(*course[:, : years + 1])


def run_full(start: State, rates: Rates, changes: Array, years: int) -> State:
    """As `run_linear`, with infection slowed as susceptible people run short."""
    varying, fixed = _by_period(rates)[:, :6], _by_period(rates)[:, 6:]
    times = jnp.arange(years + 1.0)
    return State(
        *differentiated_forwards(_solve_full, (start.undetected, varying), (start, fixed, changes, times)).T
    )


def growth_rate(rates: Rates) -> Any:
    """The leading eigenvalue of the linear system in X and Y: λ − μ − a − k, when ε is 0."""
    lam, k, a, b, _, epsilon, mu, _ = rates
    undetected, detected = lam - mu - a - k, -mu - b
    coupled = (undetected + detected) / 2 + (((undetected - detected) / 2) ** 2 + epsilon * lam * k) ** 0.5
    return jnp.where(epsilon > 0, coupled, undetected)


def reproduction_number(rates: Rates) -> Any:
    lam, k, a, b, _, epsilon, mu, _ = rates
    return lam / (mu + a + k) * (1 + epsilon * k / (mu + b))


def _by_period(rates: Rates) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*map(jnp.atleast_1d, rates)), axis=1)


def _solve_full(parameters: tuple[Array, Array], fixed: tuple[State, Array, Array, Array]) -> Array:
    (undetected, varying), (start, constant, changes, times) = parameters, fixed

    def field(time: Array, flat: Array, by_period: Array) -> Array:
        state = State(*flat)
        share = state.susceptible / (state.susceptible + state.undetected + state.living_hiv)
        return jnp.stack(change(state, Rates(*by_period[(time >= changes).sum()]), share))

    first = jnp.stack(start._replace(undetected=undetected))
    return solve(field, first, times, jnp.hstack([varying, constant]), 1e-6, 1e-4, changes.astype(float))
