"""Counts as they were reported: some cover several periods, and some are known only to lie in a range."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.data.counts import Counts
from epiberg.data.structure.batches import batch_ends

_WEEKS_OF_PATTERN = 3
LONGEST_BATCH = 35
"""In steps. A count that covers more says little about timing, and would slow the fit."""


def step_unit(counts: Counts) -> str:
    """Infections are estimated by day under daily or weekly counts, and otherwise by the counts' period."""
    return "day" if counts.calendar.unit == "week" else counts.calendar.unit


@dataclass(frozen=True)
class Reported:
    counts: Counts

    @property
    def unit(self) -> str:
        return step_unit(self.counts)

    @property
    def stride(self) -> int:
        """Steps in a period."""
        return 7 if self.counts.calendar.unit == "week" else 1

    @property
    def lead(self) -> int:
        """Periods before the first count that are known to have had no cases."""
        return 0

    @property
    def observed(self) -> np.ndarray:
        return np.concatenate([np.zeros(self.lead), self.counts.values])

    @cached_property
    def ends(self) -> np.ndarray:
        """For each observed period, the one whose count holds its cases."""
        if self.counts.batched is None:
            return np.arange(len(self.observed))
        return batch_ends(np.pad(self.counts.batched, (self.lead, 0)))

    @cached_property
    def totals(self) -> np.ndarray:
        """The counts as they were reported: each batch's total in its last period, and NaN in its others."""
        spans = np.bincount(self.ends)[: len(self.ends)]
        usable = (spans > 0) & (spans * self.stride <= LONGEST_BATCH)
        return np.where(usable, np.bincount(self.ends, self.observed)[: len(self.ends)], np.nan)

    @cached_property
    def in_a_total(self) -> np.ndarray:
        return np.append(np.isfinite(self.totals), False)[self.ends]

    @cached_property
    def spread(self) -> np.ndarray:
        """The totals, each shared evenly among its periods."""
        return np.append(self.totals, np.nan)[self.ends] / np.bincount(self.ends)[self.ends]

    @cached_property
    def margins(self) -> np.ndarray:
        """How far each of the totals may be from the truth, because it is suppressed."""
        margins = np.zeros(len(self.counts.values)) if self.counts.margins is None else self.counts.margins
        summed = np.bincount(self.ends, np.pad(margins, (self.lead, 0)))[: len(self.ends)]
        return np.where(np.isfinite(self.totals), summed, 0)


def batch_members(reported: Reported) -> np.ndarray:
    """Entry (j, t) is 1 if the count of period t holds the cases of period t − j."""
    periods = np.flatnonzero(reported.in_a_total)
    back = reported.ends[periods] - periods
    members = np.zeros((back.max(initial=0) + 1, len(reported.ends)))
    members[back, reported.ends[periods]] = 1
    return members


def in_batches(expected: Array, members: Array) -> Array:
    longest, periods = members.shape
    padded = jnp.pad(expected, (longest - 1, 0))
    return (members * jnp.stack([padded[longest - 1 - back :][:periods] for back in range(longest)])).sum(0)


def as_reported(expected: Any, reported: Reported) -> np.ndarray:
    """Fitted and forecast cases, moved to the periods in which they are reported.

    A forecast skips the weekdays that were skipped in most of the last three weeks.
    """
    if (batched := reported.counts.batched) is None:
        return expected
    ends, values = batch_ends(batched), np.nan_to_num(reported.counts.values)
    totals = np.bincount(ends, values)[ends]
    trickle = np.where(batched & (ends < len(ends)), values / np.maximum(totals, 1), 0)

    future = np.arange(len(ends), expected.shape[-1] + 7)
    skipped, usual = np.zeros(7, bool), np.zeros(7)
    for weekday in range(7) if reported.counts.calendar.unit == "day" else ():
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


def long_batch_warnings(reported: Reported) -> list[str]:
    left_out = np.isfinite(reported.observed) & ~reported.in_a_total & (reported.ends < len(reported.ends))
    cases = reported.observed[left_out].sum()
    return [
        f"{cases:,.0f} cases are in counts that each cover over {LONGEST_BATCH} {reported.unit}s, and were "
        "left out."
    ] * bool(cases)
