"""Reading and writing arrays for a fixed number of lanes, some of which are idle."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Output = TypeVar("Output")

_TOP_MARK = 2**16 - 1
_ROW = 16
_WORTH_A_BRANCH = 1024


def take(values: Array, index: Array) -> Array:
    """Idle lanes of a chunk may hold any index, so it is clipped; none is negative on purpose."""
    return values.at[index].get(mode="clip", wrap_negative_indices=False)


def pick(few: Array, index: Array) -> Array:
    """`take` from a short table, as arithmetic that the processor does on several lanes at once."""
    found = jnp.full(index.shape, few[0])
    for place in range(1, len(few)):
        found = jnp.where(index == place, few[place], found)
    return found


def fetch(tables: Any, index: Array) -> Any:
    """`take` from a table or a tree of them, for entries that are not yet in the processor's cache."""
    return unfused(lambda: jax.tree.map(lambda table: take(table, index), tables), index)


def unfused(work: Callable[[], Output], lanes: Array) -> Output:
    """`work()`, in loops of its own. `lanes` are any 32-bit integers that it depends on.

    XLA repeats arithmetic for each of its users, and fuses it with reads of tables, which then wait for
    memory one lane at a time. On a CPU it ignores `optimization_barrier`, but fuses nothing across a branch.
    """
    if len(lanes) < _WORTH_A_BRANCH:
        return work()
    always, like = lanes[0] > jnp.iinfo(jnp.int32).min, jax.eval_shape(work)
    return jax.lax.cond(always, work, lambda: jax.tree.map(jnp.zeros_like, like))


def claim(marks: Array, who: Array, wanted: Array) -> tuple[Array, Array]:
    """Marks each person who is wanted, and says which lane came first for them."""
    lanes = (_TOP_MARK - jnp.arange(len(who))).astype(jnp.uint16)
    marks = put(marks, who, lanes, wanted, "max")
    return marks, wanted & (take(marks, who) == lanes)


def running_count(chosen: Array) -> Array:
    return _running_sum(chosen.astype(jnp.float32)).astype(jnp.int32)


def compact(chosen: Array) -> tuple[Array, Array]:
    """The lanes that are chosen, in order and then padded, and their number."""
    place = running_count(chosen)
    lanes = jnp.arange(len(chosen), dtype=jnp.int32)
    return put(jnp.zeros_like(lanes), place - 1, lanes, chosen), place[-1]


def some_chosen(chosen: Array, skip: Array, most: int) -> tuple[Array, Array]:
    """As `compact`, for `most` of the chosen lanes after the first `skip`. The number is of all after those.

    It works on rows of lanes packed into words, so it is quicker where few are chosen.
    """
    bits = np.float32(2 ** np.arange(_ROW))
    words = (chosen.reshape(-1, _ROW).astype(jnp.float32) @ bits).astype(jnp.int32)
    counts = jax.lax.population_count(words)
    ends = running_count(counts) - skip
    row = running_count(put(jnp.zeros(most, jnp.int32), jnp.maximum(ends, 0), 1, ends < most, "add"))
    word, before = fetch((words, ends - counts), row)
    nth, lane = jnp.arange(most, dtype=jnp.int32) - before, 0 * row
    for width in (8, 4, 2, 1):
        below = jax.lax.population_count((word >> lane) & (2**width - 1))
        nth, lane = jnp.where(nth >= below, nth - below, nth), jnp.where(nth >= below, lane + width, lane)
    return unfused(lambda: row * _ROW + lane, row), ends[-1]


def put(values: Array, index: Array, new: Any, where: Array, how: str = "set") -> Array:
    return getattr(values.at[jnp.where(where, index, len(values))], how)(
        new, mode="drop", wrap_negative_indices=False
    )


def read(column: Array, first: Array, length: int) -> Array:
    return jax.lax.dynamic_slice_in_dim(column, first, length, allow_negative_indices=False)


def write(column: Array, values: Array, first: Array) -> Array:
    return jax.lax.dynamic_update_slice_in_dim(
        column, values.astype(column.dtype), first, 0, allow_negative_indices=False
    )


def _running_sum(ones: Array) -> Array:
    """A cumulative sum by small matrix products, which a CPU does several times faster than `jnp.cumsum`."""
    if len(ones) <= 4 * _ROW:
        return ones @ np.triu(np.ones((len(ones), len(ones)), np.float32))
    rows = ones.reshape(-1, _ROW) @ np.triu(np.ones((_ROW, _ROW), np.float32))
    return (rows + (_running_sum(rows[:, -1]) - rows[:, -1])[:, None]).ravel()
