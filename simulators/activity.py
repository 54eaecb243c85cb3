"""HIV among people of unequal sexual activity who mix proportionately (Chung 2001, after Anderson and May).

Only sums over the classes enter the force of infection, so the infected are tracked as two: one plain, and
one weighted by partners.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from epiberg.simulators.activity_classes import Classes
from epiberg.simulators.infection_age import Expansion, ageing
from epiberg.simulators.ode import differentiated_forwards, solve


class Parameters(NamedTuple):
    """β, D, p, and the first y_A and y_B."""

    transmission: Any
    duration: Any
    aids_share: Any
    first_to_aids: Any
    first_to_recovery: Any


class Setting(NamedTuple):
    """With μ, d and Λ; and 1 if those no longer infectious (z_B) still count as partners, else 0."""

    classes: Classes
    incubation: Expansion
    other_death: Any
    aids_death: Any
    recruitment: Any
    recovered_mix: Any


class Course(NamedTuple):
    """Shares of the first population at each time."""

    susceptible: Array
    infectious: Array
    aids: Array
    recovered: Array
    aids_incidence: Array
    aids_total: Array
    dead_total: Array


class _State(NamedTuple):
    susceptible: Array
    infected: Array  # (plain or weighted by partners, A or B, moment)
    recovered: Array  # (plain or weighted by partners)
    aids: Array
    aids_total: Array
    dead_total: Array


def run(parameters: Parameters, setting: Setting, times: Array, precise: bool = False) -> Course:
    return Course(*differentiated_forwards(_precise if precise else _quick, parameters, (setting, times)))


def threshold(parameters: Parameters, setting: Setting, growth: Any = 0.0) -> Any:
    """β (m + σ²/m) ∫ S(τ) e^{−(μ + growth) τ} dτ: the true R_0, and 1 at the early growth rate."""
    weights, rate = setting.incubation.weights, setting.incubation.rate / parameters.duration
    discount = setting.other_death + growth
    ratio = (discount - rate) / (discount + rate)
    integral = jnp.polyval(jnp.asarray(weights)[::-1], ratio) / (discount + rate)
    return parameters.transmission * setting.classes.effective_partners * integral


def early_growth(parameters: Parameters, setting: Setting) -> Array:
    """The root of `threshold` = 1, by bisection; 0 for an epidemic that cannot grow."""

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        above = threshold(parameters, setting, middle) > 1
        return jnp.where(above, middle, ends[0]), jnp.where(above, ends[1], middle)

    fastest = parameters.transmission * setting.classes.effective_partners
    return jax.lax.fori_loop(0, 50, halve, (0 * fastest, fastest))[0]


def _quick(parameters: Parameters, fixed: tuple[Setting, Array]) -> Array:
    return _integrate(parameters, *fixed, 1e-5)


def _precise(parameters: Parameters, fixed: tuple[Setting, Array]) -> Array:
    return _integrate(parameters, *fixed, 1e-8)


def _integrate(parameters: Parameters, setting: Setting, times: Array, tolerance: float) -> Array:
    (partners, shares), incubation, mu, d, recruitment, recovered_mix = setting
    first = jnp.stack([parameters.first_to_aids, parameters.first_to_recovery])
    infected = jnp.outer(jnp.stack([1.0, shares @ partners]), first)[..., None] * np.ones(
        len(incubation.weights)
    )
    start, unflatten = ravel_pytree(_State((1 - first.sum()) * shares, infected, jnp.zeros(2), *jnp.zeros(3)))

    def flows(state: _State, parameters: Parameters) -> tuple[Array, Array, Array]:
        falling = ageing(state.infected, incubation, parameters.duration)
        return state.infected @ incubation.weights, falling, falling @ incubation.weights

    def field(_: Array, flat: Array, parameters: Parameters) -> Array:
        state = unflatten(flat)
        stocks, falling, leaving = flows(state, parameters)
        mixing = partners @ state.susceptible + stocks[1].sum() + recovered_mix * state.recovered[1]
        infections = partners * parameters.transmission * stocks[1].sum() / mixing * state.susceptible
        fates = jnp.stack([parameters.aids_share, 1 - parameters.aids_share])
        inflow = jnp.outer(jnp.stack([infections.sum(), partners @ infections]), fates)
        living = state.susceptible.sum() + stocks[0].sum() + state.aids + state.recovered[0]
        change = _State(
            susceptible=recruitment * shares - infections - mu * state.susceptible,
            infected=inflow[..., None] - mu * state.infected - falling,
            recovered=leaving[:, 1] - mu * state.recovered,
            aids=leaving[0, 0] - (d + mu) * state.aids,
            aids_total=leaving[0, 0],
            dead_total=mu * living + d * state.aids,
        )
        return ravel_pytree(change)[0]

    def read(flat: Array) -> Array:
        state = unflatten(flat)
        stocks, _, leaving = flows(state, parameters)
        course = state.susceptible.sum(), stocks[0].sum(), state.aids, state.recovered[0], leaving[0, 0]
        return jnp.stack([*course, state.aids_total, state.dead_total])

    return jax.vmap(read, out_axes=1)(solve(field, start, times, parameters, tolerance, tolerance * 1e-4))
