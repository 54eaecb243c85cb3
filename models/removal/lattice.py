"""The likelihood with the population sizes summed out over a lattice of values.

With a flat prior on N_1 ≤ ... ≤ N_s, a forward recursion of cumulative sums does this in O(s · sizes).
The lattice holds every whole number at first. Further up, where the likelihood is smooth over many
neighbours, one size stands for a cell of them, so that a population of a million costs little more than
1,000.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from epiberg.simulators.removal import known_alive

IMPOSSIBLE = -1e30
FINEST_CELL = 1 / 400
CELLS_IN_AN_SD = (5, 2.5, 1.25)
USUAL_LENGTH = 4096


class Lattice(NamedTuple):
    """Matrices are (round, size).

    Attributes:
        ways: log C(N − M_j, u_j).
        missed: N − M_j − u_j.
        width: the whole numbers in each size's cell.
    """

    sizes: np.ndarray
    width: np.ndarray
    ways: np.ndarray
    missed: np.ndarray
    found: np.ndarray
    effort: np.ndarray


def build_lattice(
    found: np.ndarray,
    effort: np.ndarray,
    survival: float,
    cap: float,
    cell: float = FINEST_CELL,
    cells_in_an_sd: float = CELLS_IN_AN_SD[0],
    multiple: int = 256,
) -> Lattice:
    """Sizes up to at least `cap`, in cells no wider than the share `cell` of their size."""
    seen = known_alive(found, survival) + found
    floors = np.unique(np.ceil(seen - 1e-9))
    relative = min(cell, 1 / (cells_in_an_sd * np.sqrt(found.sum())))
    edges = [floors[0]]
    while edges[-1] <= cap or len(edges) % multiple != 1:  # a round length shares compiled code
        edge = edges[-1]
        below = np.searchsorted(floors, edge, side="right")
        # Just above a floor the likelihood is steep, so cells start small again.
        width = max(1.0, relative * min(edge, 8 * (edge - floors[below - 1])) // 1)
        edges.append(min(edge + width, floors[below]) if below < len(floors) else edge + width)
    width = np.diff(edges)
    sizes = np.array(edges[:-1]) + (width - 1) / 2
    missed = sizes - seen[:, None]
    possible, missed = missed > -1e-9, np.maximum(missed, 0)
    ways = special.gammaln(missed + found[:, None] + 1) - special.gammaln(missed + 1)
    ways -= special.gammaln(found + 1)[:, None]
    return Lattice(sizes, width, np.where(possible, ways, IMPOSSIBLE), missed, found, effort)


def standard_lattice(found: np.ndarray, effort: np.ndarray, survival: float, cap: float) -> Lattice:
    """The finest with the usual length, so that nearly all tables share compiled code."""
    for fineness in CELLS_IN_AN_SD:
        lattice = build_lattice(found, effort, survival, cap, cells_in_an_sd=fineness, multiple=USUAL_LENGTH)
        if len(lattice.sizes) == USUAL_LENGTH:
            break
    return lattice


def first_cells(lattice: Lattice, count: int) -> Lattice:
    return lattice._replace(**{name: getattr(lattice, name)[..., :count] for name in Lattice._fields[:4]})


def round_terms(lattice: Lattice, detection: Array) -> Array:
    """log Binomial(u_j | N − M_j, p e_j), shaped (round, size)."""
    chance = jnp.minimum(detection * lattice.effort[:, None], 1 - 1e-15)
    return lattice.ways + lattice.found[:, None] * jnp.log(chance) + lattice.missed * jnp.log1p(-chance)


def tie_share(lattice: Lattice) -> Any:
    """The share of pairs within one cell that are in order."""
    return (lattice.width + 1) / (2 * lattice.width)


def forward(lattice: Lattice, terms: Array) -> Array:
    """log P(u_1..u_j, N_j) for each round, from that round's `terms`."""

    def next_round(below: Array, term: Array) -> tuple[Array, Array]:
        return _log_sum_below(below + term, tie_share(lattice)), below + term

    return jax.lax.scan(next_round, jnp.zeros(len(lattice.sizes)), terms + jnp.log(lattice.width))[1]


def log_marginal(lattice: Lattice, terms: Array, closed: bool) -> Array:
    """log P(u | p). Its derivative in each of the terms is P(N_j | p, u)."""
    by_size = terms.sum(axis=0) + jnp.log(lattice.width) if closed else forward(lattice, terms)[-1]
    return jax.nn.logsumexp(by_size)


def draw_sizes(lattice: Lattice, detection: Array, uniforms: Array, closed: bool) -> Array:
    """Backward sampling of the cells of N_1..N_s given p."""
    terms = round_terms(lattice, detection)
    if closed:
        return jnp.full(len(terms), pick(terms.sum(axis=0) + jnp.log(lattice.width), uniforms[0]))

    def earlier(later: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        cell = pick(inputs[0] + in_order(lattice, -1, later), inputs[1])
        return cell, cell

    beyond = jnp.array(len(lattice.sizes))
    return jax.lax.scan(earlier, beyond, (forward(lattice, terms), uniforms), reverse=True)[1]


def in_order(lattice: Lattice, lowest: Any, highest: Any) -> Array:
    """The log weight of each cell, for a size that lies between sizes in two given cells."""
    cells = jnp.arange(len(lattice.sizes))
    ties = (cells == lowest) * 1 + (cells == highest)
    return jnp.where((cells >= lowest) & (cells <= highest), ties * jnp.log(tie_share(lattice)), -jnp.inf)


def pick(log_weights: Array, uniform: Array) -> Array:
    cumulative = jnp.cumsum(jnp.exp(log_weights - log_weights.max()))
    return (cumulative < uniform * cumulative[-1]).sum()


def _running_sums(logs: Array) -> tuple[Array, Array, Array]:
    """The greatest so far; and over that, each value and its running sum. It takes one `exp` for each."""

    def add(before: tuple[Array, Array], log: Array) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
        top, total = before
        ratio, rises = jnp.exp(-jnp.abs(log - top)), log > top
        top, total = jnp.maximum(top, log), jnp.where(rises, total * ratio + 1, total + ratio)
        return (top, total), (top, jnp.where(rises, 1, ratio), total)

    return jax.lax.scan(add, (jnp.array(-jnp.inf), jnp.zeros(())), logs)[1]  # type: ignore[return-value]


@jax.custom_jvp
def _log_sum_below(logs: Array, ties: Array) -> Array:
    """The log of the sum of the values before each, and of the share `ties` of its own."""
    top, own, total = _running_sums(logs)
    return top + jnp.log(total - (1 - ties) * own)


@_log_sum_below.defjvp
def _log_sum_below_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """A linear recurrence. Differentiating the scan itself would compile a far larger loop."""
    top, own, total = _running_sums(primals[0])
    share, left_out = own / total, (1 - primals[1]) * own

    def add(before: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        return (before * step[0] + step[1],) * 2

    change = jax.lax.scan(add, jnp.zeros(()), (1 - share, share * tangents[0]))[1]
    return top + jnp.log(total - left_out), (total * change - left_out * tangents[0]) / (total - left_out)
