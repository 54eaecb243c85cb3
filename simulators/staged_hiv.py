"""HIV from infection to diagnosis, by CD4 stage (van Sighem et al. 2015, Epidemiology 26:653).

P is primary infection, U_1 to U_4 are undiagnosed in falling CD4 stages, and U_5 is undiagnosed AIDS:

    P′ = I − α P        U_k′ = f_k α P + q_{k−1} U_{k−1} − (q_k + δ_k) U_k

Infections I and diagnosis rates δ are constant within a year, so a year is a matrix exponential. That is the
contour integral of e^z (z − A)⁻¹, which eight points give to seven digits (Trefethen, Weideman and Schmelzer
2006, BIT 46:653). A is triangular, so each stage follows from those before it, for all years at once.
It needs double precision.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import linalg

# The fixed values are those of ECDC's HIV Modelling Platform (R package hivModelling 0.9.38).
END_OF_PRIMARY = 12 / 2.9
FIRST_STAGE = np.array([0.58, 0.23, 0.16, 0.03, 0.0])
PROGRESSION = 1 / np.array([6.37, 2.86, 3.54, 2.30])
AIDS_DEATH = 0.529101
AIDS_DIAGNOSIS = 12.0

MAX_YEARS = 104
"""Beyond this, `_accumulated` would overflow at the fastest rates."""


def _contour(points: int = 16) -> tuple[np.ndarray, np.ndarray]:
    """Talbot's nodes and weights, as columns. Those below the real axis mirror these."""
    angle = np.pi * np.arange(1, points, 2)[:, None] / points
    bend = 0.6407 * angle
    nodes = points * (0.5017 * angle / np.tan(bend) - 0.6122 + 0.2645j * angle)
    slopes = points * (0.5017 * (1 / np.tan(bend) - bend / np.sin(bend) ** 2) + 0.2645j)
    return nodes, 2 * np.exp(nodes) * slopes / (1j * points)


_NODES, _WEIGHTS = _contour()


class Course(NamedTuple):
    """By year, which is the last axis.

    Attributes:
        diagnoses: H_1 to H_5.
        aids: all cases, if the diagnosed go untreated.
        undiagnosed: at the year's end.
    """

    diagnoses: Array
    aids: Array
    undiagnosed: Array


class Progression(NamedTuple):
    """
    Attributes:
        rates: q_1 to q_4.
        last_stage: for each person infected in a year and never treated, the time spent with a CD4 count
            under 200 in that year and in each that follows.
    """

    rates: np.ndarray
    last_stage: np.ndarray

    @classmethod
    def at(cls, rates: np.ndarray = PROGRESSION) -> "Progression":
        flows = np.zeros((7, 7))  # from column to row: I, P, the four stages, and the time in the last
        flows[2:6, 2:6] = np.diag(rates[:3], -1) - np.diag(rates)
        flows[1:6, 1] = END_OF_PRIMARY * np.append(-1, FIRST_STAGE[:4])
        flows[1, 0] = flows[6, 5] = 1
        year = linalg.expm(flows)
        states = [year[1:, 0]]
        while len(states) < MAX_YEARS:
            states.append(year[1:, 1:6] @ states[-1][:5])
        return cls(rates, np.array(states)[:, -1])


def run(infections: Array, diagnosis_rates: Array, progression: Progression) -> Course:
    """From nobody infected. `diagnosis_rates` are δ_1 to δ_4 by year."""
    rates = [*jnp.minimum(diagnosis_rates, AIDS_DIAGNOSIS), AIDS_DIAGNOSIS]
    undiagnosed, years_spent = _follow(infections, rates, [*progression.rates, AIDS_DEATH])
    diagnoses = jnp.stack([rate * years for rate, years in zip(rates, years_spent, strict=True)])
    # Diagnosis does not slow progression, so D_4 is what U_4 would be without it, less U_4.
    since = np.subtract.outer(*[np.arange(len(infections))] * 2)
    diagnosed_years = jnp.tril(progression.last_stage[since.clip(0)]) @ infections - years_spent[3]
    aids = diagnoses[4] + progression.rates[3] * diagnosed_years
    return Course(*(jnp.maximum(each, 0) for each in (diagnoses, aids, undiagnosed)))


def _follow(infections: Array, diagnosis: list[Any], progression: list[Any]) -> tuple[Array, list[Array]]:
    """Everyone undiagnosed at each year's end, and the person-years spent in each stage."""
    primary, undiagnosed = _stage(_Flow(infections, infections / _NODES), END_OF_PRIMARY)
    from_primary, progressing, years_spent = primary.times(END_OF_PRIMARY), _Flow(0.0, 0.0), []
    for share, found, worsens in zip(FIRST_STAGE, diagnosis, progression, strict=True):
        entering = _Flow(*(share * new + old for new, old in zip(from_primary, progressing, strict=True)))
        within, at_end = _stage(entering, found + worsens)
        progressing, undiagnosed = within.times(worsens), undiagnosed + at_end
        years_spent.append(within.total)
    return undiagnosed, years_spent


class _Flow(NamedTuple):
    """A quantity through each year: its integral, and its Laplace transform at the nodes."""

    total: Any
    transform: Any

    def times(self, rate: Any) -> "_Flow":
        return _Flow(rate * self.total, rate * self.transform)


def _stage(entering: _Flow, leaving: Any) -> tuple[_Flow, Array]:
    """y′ = entering − leaving y: y through each year, and at its end."""
    real, imaginary = _NODES.real + leaving, _NODES.imag
    scale = 1 / (real**2 + imaginary**2)  # XLA's complex division is several times slower
    resolvent = real * scale - 1j * imaginary * scale
    at_end = _accumulated((_WEIGHTS * resolvent * entering.transform).real.sum(axis=0), leaving)
    at_start = jnp.pad(at_end[:-1], (1, 0))
    total = (entering.total + at_start - at_end) / leaving
    return _Flow(total, resolvent * (at_start + entering.transform)), at_end


def _accumulated(added: Array, leaving: Any) -> Array:
    """y_t = exp(−leaving_t) y_{t−1} + added_t, with no loop."""
    so_far = np.tri(len(added))
    hazard = (so_far - 0.5) @ jnp.broadcast_to(leaving, added.shape)
    return jnp.exp(-hazard) * (so_far @ (added * jnp.exp(hazard)))


def years_to_diagnosis(diagnosis_rates: np.ndarray, progression: np.ndarray = PROGRESSION) -> np.ndarray:
    """The mean among those ever diagnosed, at constant rates. The stages are on the first axis."""
    rates = [*np.minimum(diagnosis_rates, AIDS_DIAGNOSIS), AIDS_DIAGNOSIS]
    stages = zip(FIRST_STAGE, rates, [*progression, AIDS_DEATH], strict=True)
    chance = wait = ever = waited = 0.0  # a wait counts as zero if no diagnosis ends it
    for share, found, worsens in reversed(list(stages)):
        chance = (found + worsens * chance) / (found + worsens)
        wait = (chance + worsens * wait) / (found + worsens)
        ever, waited = ever + share * chance, waited + share * wait
    return 1 / END_OF_PRIMARY + np.divide(waited, ever)


def survival(years: np.ndarray, progression: np.ndarray = PROGRESSION) -> np.ndarray:
    """The chance of living so many years untreated, shaped (stage, years)."""
    generator = np.diag(progression, 1) - np.diag([*progression, AIDS_DEATH])
    return linalg.expm(generator * years[:, None, None]).sum(axis=-1).T
