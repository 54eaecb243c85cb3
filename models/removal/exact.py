"""The exact posterior under flat or closed growth: quadrature over p, and sums over N."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.data.errors import require
from epiberg.data.option_names import option
from epiberg.inference.compiling import compiled
from epiberg.models.estimates import BOUNDS
from epiberg.models.removal.detection import Detection
from epiberg.models.removal.lattice import Lattice, first_cells, log_marginal, round_terms, standard_lattice

NODES = 192
NARROWINGS = 3
NEGLIGIBLE_NATS = 25
SHORT_LENGTH = 1024
LARGEST_CAP = 1e13
MAX_MASS_NEAR_CAP = 1e-7
MAX_VARIANCE_NEAR_CAP = 1e-3


class Exact(NamedTuple):
    """`detection` holds the quadrature's nodes, and `sizes` is P(N_j | u) shaped (round, size)."""

    lattice: Lattice
    detection: np.ndarray
    weights: np.ndarray
    sizes: np.ndarray


def exact_posterior(
    found: np.ndarray, effort: np.ndarray, survival: float, prior: Detection, closed: bool
) -> Exact:
    """Raise the cap on N until the top of its range holds no weight that could move an estimate."""
    # A cap can hide a second mode at small p, so it must also leave room for the prior's own bulk.
    least = cap = max(4 * found.sum() + 400, size_needed(found, effort, prior))
    while True:
        lattice = standard_lattice(found, effort, survival, cap)
        detection, weights, sizes = map(np.asarray, integrate(lattice, prior, closed, NODES, NARROWINGS))
        for count in (SHORT_LENGTH, 2 * SHORT_LENGTH, len(lattice.sizes)):
            if lattice.sizes[count - 1] > least and _is_light_above(lattice.sizes, sizes[-1], count):
                return Exact(first_cells(lattice, count), detection, weights, sizes[:, :count])
        cap = lattice.sizes[-1] * 4
        require(
            cap < LARGEST_CAP,
            f"The population has no upper limit short of {LARGEST_CAP:.0e} under this prior. "
            f"Give a {option('detection')} prior that keeps further from zero.",
        )


def _is_light_above(sizes: np.ndarray, masses: np.ndarray, count: int) -> bool:
    top, spread = sizes > 0.7 * sizes[count - 1], masses * (sizes - masses @ sizes) ** 2
    return masses[top].sum() < MAX_MASS_NEAR_CAP and spread[top].sum() <= MAX_VARIANCE_NEAR_CAP * spread.sum()


def size_needed(found: np.ndarray, effort: np.ndarray, prior: Detection) -> float:
    """The population that the counts imply at the prior's lower bound, or far into its lower tail."""
    return float((found / effort).mean() / max(float(prior.low), float(prior.high) / 1000))


@compiled(2, 3, 4)
def integrate(
    lattice: Lattice, prior: Detection, closed: bool, points: int, narrowings: int
) -> tuple[Array, Array, Array]:
    """Gauss-Legendre in log p, over a range narrowed in turn to where the posterior has weight."""
    nodes, node_weights = np.polynomial.legendre.leggauss(points)

    def log_density(log_p: Array) -> tuple[Array, Array]:
        terms = round_terms(lattice, jnp.exp(log_p))
        likelihood, sizes = jax.value_and_grad(log_marginal, 1)(lattice, terms, closed)
        return likelihood + prior.log_prob(jnp.exp(log_p)) + log_p, sizes

    def narrow(_: int, ends: Array) -> Array:
        knots = jnp.linspace(ends[0], ends[1], 34)
        heights = jax.lax.map(lambda log_p: log_density(log_p)[0], knots[1:-1])
        heights -= 2 * jnp.minimum(knots[1:-1] - knots[1 + heights.argmax()], 0)  # the variance weighs 1/p²
        matters = heights > heights.max() - NEGLIGIBLE_NATS
        return jnp.stack([knots[matters.argmax()], knots[-1 - matters[::-1].argmax()]])

    widest = jnp.log(jnp.stack([jnp.maximum(prior.low, 1e-13), prior.high]))
    ends = jax.lax.fori_loop(0, narrowings, narrow, widest)
    log_p = ends[0] + (nodes + 1) / 2 * (ends[1] - ends[0])

    def accumulate(
        carry: tuple[Array, Array], node: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], Array]:
        height, sizes = log_density(node[0])
        height += jnp.log(node[1])
        total = jnp.logaddexp(carry[0], height)
        return (total, carry[1] + (sizes - carry[1]) * jnp.exp(height - total)), height

    start = jnp.array(-jnp.inf), jnp.zeros(lattice.ways.shape)
    (total, sizes), heights = jax.lax.scan(accumulate, start, (log_p, jnp.asarray(node_weights)))
    return jnp.exp(log_p), jnp.exp(heights - total), sizes


def size_figures(exact: Exact) -> dict[str, np.ndarray]:
    """The columns of the estimates for each round's N."""
    sizes, masses = exact.lattice.sizes, exact.sizes
    mean = masses @ sizes
    median, lower, upper = (
        sizes[(masses.cumsum(axis=1) >= level).argmax(axis=1)] for level in (0.5, *BOUNDS)
    )
    sd = np.sqrt((masses * (sizes - mean[:, None]) ** 2).sum(axis=1))
    return {"mean": mean, "sd": sd, "median": median, "lower": lower, "upper": upper}


def detection_figures(exact: Exact) -> dict[str, float]:
    mean = exact.weights @ exact.detection
    median, lower, upper = detection_quantiles(exact, np.array([0.5, *BOUNDS]))
    sd = np.sqrt(exact.weights @ (exact.detection - mean) ** 2)
    return {"mean": mean, "sd": sd, "median": median, "lower": lower, "upper": upper}


def detection_quantiles(exact: Exact, levels: np.ndarray) -> np.ndarray:
    return np.interp(levels, exact.weights.cumsum() - exact.weights / 2, exact.detection)
