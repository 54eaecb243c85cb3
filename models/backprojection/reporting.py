"""Counts that cover several periods, because some periods had no report."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.data.structure.batches import batch_ends
from epiberg.models.backprojection.grid import Grid

_WEEKS_OF_PATTERN = 3


def batch_members(grid: Grid) -> np.ndarray:
    """Entry (j, t) is 1 if the count of period t holds the cases of period t − j."""
    periods = np.flatnonzero(grid.in_a_total)
    back = grid.ends[periods] - periods
    members = np.zeros((back.max(initial=0) + 1, len(grid.ends)))
    members[back, grid.ends[periods]] = 1
    return members


def in_batches(expected: Array, members: Array) -> Array:
    longest, periods = members.shape
    padded = jnp.pad(expected, (longest - 1, 0))
    return (members * jnp.stack([padded[longest - 1 - back :][:periods] for back in range(longest)])).sum(0)


def as_reported(expected: Any, grid: Grid) -> np.ndarray:
    """Fitted and forecast cases, moved to the periods in which they are reported.

    A forecast skips the weekdays that were skipped in most of the last three weeks.
    """
    if (batched := grid.counts.batched) is None:
        return expected
    ends, values = batch_ends(batched), np.nan_to_num(grid.counts.values)
    totals = np.bincount(ends, values)[ends]
    trickle = np.where(batched & (ends < len(ends)), values / np.maximum(totals, 1), 0)

    future = np.arange(len(ends), expected.shape[-1] + 7)
    skipped, usual = np.zeros(7, bool), np.zeros(7)
    for weekday in range(7) if grid.counts.calendar.unit == "day" else ():
        recent = np.arange(weekday, len(ends), 7)[-_WEEKS_OF_PATTERN:]
        if batched[recent].sum() >= 2:
            skipped[weekday], usual[weekday] = True, np.median(trickle[recent][batched[recent]])
    skipped &= ~skipped.all()
    batched, trickle = np.append(batched, skipped[future % 7]), np.append(trickle, usual[future % 7])

    ends = batch_ends(batched)
    shares = np.where(batched, trickle, 1 - np.bincount(ends, trickle * batched)[ends]).clip(0)
    # A batch that ends after the forecast is short of its last days, which only its trickle would show.
    shown = ends[: expected.shape[-1]]
    starts = np.flatnonzero(np.diff(shown, prepend=-1))
    sums = np.repeat(np.add.reduceat(expected, starts, axis=-1), np.diff(starts, append=len(shown)), axis=-1)
    return sums * shares[: len(shown)]
