"""Whether the largest of some series is the sum of the others, judged by arithmetic alone.

A real part can equal the rest by chance where counts are small. So each agreement is weighed by the
chance that independent Poisson counts would come as close.
"""

import math
from typing import NamedTuple

import numpy as np

from epiberg.data.structure.rows import CountRows, combine, one_row_of_each

CERTAIN, UNLIKELY = math.log(1e-6), math.log(1e-3)
_UNASSIGNED = 0.15
"""The share of a total that may be missing from its parts, as cases of unknown age are."""


class Groups(NamedTuple):
    """For each group of series.

    Attributes:
        largest: its member with most cases; and `second`, the next.
        multiple: how many times the others should hold that one: more than once if subtotals are among them.
        plausible: whether their totals over all periods allow that.
        parts: how many of the others have cases.
        spread: whether no single one of the others has nearly all of theirs.
    """

    largest: np.ndarray
    second: np.ndarray
    multiple: np.ndarray
    plausible: np.ndarray
    parts: np.ndarray
    spread: np.ndarray


class Agreement(NamedTuple):
    """Sums for each group, over the periods in which its largest series is not simply a copy of one other."""

    periods: np.ndarray
    exact: np.ndarray
    short: np.ndarray
    gap: np.ndarray
    size: np.ndarray
    log_chance: np.ndarray

    def pooled(self, groups: np.ndarray) -> "Agreement":
        return Agreement(*(np.where(groups, each[groups].sum(), 0) for each in self))

    @property
    def always(self) -> np.ndarray:
        return (self.exact == self.periods) & (self.periods > 0)

    def proven(self, threshold: float) -> np.ndarray:
        """Exact in every period; or, with twice the evidence, in nearly every one."""
        nearly = (self.exact >= 0.8 * self.periods) & (self.gap <= 0.05 * self.size)
        return (self.always & (self.log_chance < threshold)) | (nearly & (self.log_chance < 2 * threshold))

    def near(self, groups: Groups) -> np.ndarray:
        """A total may exceed its parts but seldom falls short. One of many parts is rarely half of all."""
        above = (self.short <= 0.05 * self.periods) & (self.log_chance < UNLIKELY)
        among_many = (groups.parts >= 5) & (self.gap <= 0.05 * self.size) & (self.size >= 50)
        return groups.spread & (groups.multiple == 1) & (above | among_many)


def screen(group_of: np.ndarray, totals: np.ndarray, margins: np.ndarray, rank: np.ndarray) -> Groups:
    """From each member's group and total. Among equal members, the one of highest `rank` is the largest."""
    order = np.lexsort((rank, totals, group_of))
    sizes = np.bincount(group_of)
    ends = sizes.cumsum() - 1
    largest, second = order[ends], order[ends - (sizes > 1)]
    top = totals[largest]
    rest = np.bincount(group_of, totals) - top
    multiple = np.rint(rest / np.maximum(top, 1)).clip(1, np.maximum((sizes - 1) // 2, 1))
    allowed = np.where(multiple == 1, _UNASSIGNED, 0.02) * top + np.bincount(group_of, margins)
    plausible = (sizes > 1) & (np.abs(rest - multiple * top) <= allowed)
    parts = np.bincount(group_of, totals != 0) - 1
    return Groups(largest, second, multiple, plausible, parts, totals[second] <= 0.8 * rest)


def agreement(
    groups: Groups, group_of: np.ndarray, member: np.ndarray, rows: CountRows, compared: np.ndarray
) -> Agreement:
    """`group_of` gives each member's group, `member` each row's member, and `compared` the rows to use."""
    from scipy.special import erf  # most tables never come this far, and need not wait for SciPy

    row_group = group_of[member]
    cell = combine(row_group, rows.periods)
    group = row_group[one_row_of_each(cell)]
    is_top, is_second = (member == which[row_group] for which in (groups.largest, groups.second))
    top, second, rest = (np.bincount(cell, rows.values * chosen) for chosen in (is_top, is_second, ~is_top))
    margin = 0 if rows.margins is None else np.bincount(cell, rows.margins)

    multiple = groups.multiple[group]
    gap = multiple * top - rest
    exact = np.abs(gap) <= margin
    counted = (
        ~np.isnan(gap) & (np.bincount(cell, is_top & compared) > 0) & ~((top == second) & (rest == second))
    )
    scale = np.sqrt(2 * (np.abs(rest) + multiple**2 * np.abs(top)) + 1e-9)
    chance = (erf((np.abs(gap) + margin + 0.5) / scale) + erf((margin + 0.5) / scale)) / 2

    def summed(each: np.ndarray) -> np.ndarray:
        return np.bincount(group[counted], each[counted], len(groups.largest))

    # Series in fixed proportions are some multiple of each other whatever they mean.
    in_proportion = summed(top * second) ** 2 >= (1 - 1e-12) * summed(top**2) * summed(second**2)
    counted &= ~(in_proportion & (groups.multiple > 1))[group]
    return Agreement(*map(summed, (counted, exact, gap < -margin, np.abs(gap) * ~exact, top, np.log(chance))))
