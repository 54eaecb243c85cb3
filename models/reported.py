"""Counts as they were reported: some cover several periods, and some are known only to lie in a range."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.data.counts import Counts
from epiberg.data.structure.batches import batch_ends

_WEEKS_OF_PATTERN, _DAYS_OF_RECORD = 3, 91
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


def as_reported(expected: Any, reported: Reported, rng: np.random.Generator | None = None) -> np.ndarray:
    """Fitted and forecast cases, moved to the periods in which they are reported.

    A forecast skips the weekdays that were skipped in most of the last three weeks. Given `rng`, each
    draw breaks that pattern as often as it has lately been broken, by holidays or by a change of habit.
    """
    if (batched := reported.counts.batched) is None:
        return expected
    ends, values = batch_ends(batched), np.nan_to_num(reported.counts.values)
    past, spans = len(ends), np.bincount(ends)[ends]
    trickle = np.where(batched & (ends < past), values / np.maximum(np.bincount(ends, values)[ends], 1), 0)
    shares = np.where(batched, trickle, 1 - np.bincount(ends, trickle)[ends]).clip(0)
    starts = np.flatnonzero(np.diff(ends, prepend=-1))
    sums = np.repeat(np.add.reduceat(expected[..., :past], starts, axis=-1), spans[starts], axis=-1)
    moved = np.concatenate([sums * shares, expected[..., past:]], axis=-1)

    waiting = sums[..., -1] * batched[-1]
    daily = reported.counts.calendar.unit == "day"
    chances = skip_chances(batched, rng is not None) if daily else np.zeros(7)
    for day in range(past, expected.shape[-1]):
        recent = np.arange(day % 7, past, 7)[-_WEEKS_OF_PATTERN:]
        # The part of a skipped day's own cases that came in on the day all the same.
        usual = (trickle * spans)[recent[batched[recent]]] if batched[recent].any() else np.zeros(1)
        part = rng.choice(usual, waiting.shape) if rng else np.median(usual)
        skipped = (rng.random(waiting.shape) if rng else 0.5) < chances[(day - past) % 7]
        waiting = waiting + expected[..., day]
        moved[..., day] = np.where(skipped, np.minimum(part * expected[..., day], waiting), waiting)
        waiting = waiting - moved[..., day]
    return moved


def skip_chances(batched: np.ndarray, from_record: bool) -> np.ndarray:
    """That each of the next seven days has no report: the share of the last three such weekdays without one.

    With `from_record`, that share counts as one day, beside the recent days that followed as many skips.
    """
    days, padded = len(batched), np.pad(batched, (7 * _WEEKS_OF_PATTERN, 0)).astype(int)
    skips = np.sum([padded[7 * week :][: days + 7] for week in range(_WEEKS_OF_PATTERN)], axis=0)
    record = np.arange(max(7 * (_WEEKS_OF_PATTERN - 1), days - _DAYS_OF_RECORD), days * from_record)
    alike = skips[days:, None] == skips[record]
    chances = ((alike & batched[record]).sum(axis=1) + skips[days:] / _WEEKS_OF_PATTERN) / (alike.sum(1) + 1)
    return chances * (chances <= 0.5).any()  # nobody skips every day for good


def long_batch_warnings(reported: Reported) -> list[str]:
    left_out = np.isfinite(reported.observed) & ~reported.in_a_total & (reported.ends < len(reported.ends))
    cases = reported.observed[left_out].sum()
    return [
        f"{cases:,.0f} cases are in counts that each cover over {LONGEST_BATCH} {reported.unit}s, and were "
        "left out."
    ] * bool(cases)
