"""Lines up the days of infection with the periods in which cases were counted."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from epiberg.data.calendar import DAYS_IN, Calendar
from epiberg.models.backprojection.late_reports import Uncorrected, for_all_periods, likely_counts
from epiberg.models.nowcast.completeness import Completeness
from epiberg.models.reported import Reported
from epiberg.simulators.delays import Delay


@dataclass(frozen=True)
class Grid(Reported):
    """Steps of infection, numbered from `pad` steps before the first count, and periods of observation.

    Attributes:
        lead: periods before the first count that are known to have had no cases.
        ahead: periods of forecast.
        delay_sd: in steps.
        late: what a nowcast says of the latest counts, or why it says nothing, if the reports are dated.
    """

    pad: int
    ahead: int
    zero_before: bool
    delay_sd: float
    late: Completeness | Uncorrected | None = None

    @property
    def nowcast(self) -> Completeness | None:
        return self.late if isinstance(self.late, Completeness) else None

    @cached_property
    def corrected(self) -> "Grid":
        """With the counts as they are likely to be once all are reported."""
        return (
            replace(self, counts=likely_counts(self.counts, self.nowcast), late=None)
            if self.nowcast
            else self
        )

    @property
    def step_days(self) -> float:
        return DAYS_IN[self.unit]

    @property
    def lead(self) -> int:
        return math.ceil(self.pad / self.stride) if self.zero_before else 0

    @property
    def steps(self) -> int:
        return self.pad + self.stride * len(self.counts.values)

    @property
    def spacing(self) -> int:
        """Steps between the curve's knots: 1, unless a wide delay or weekly totals hide all finer detail."""
        return max(1, int(self.delay_sd / 3), self.stride // 2)

    @property
    def knots(self) -> np.ndarray:
        """The step of each knot."""
        return self.steps - 1 - self.spacing * np.arange(math.ceil((self.steps - 1) / self.spacing) + 1)[::-1]

    @property
    def calendar(self) -> Calendar:
        """Of the steps, with 0 at the first count."""
        return Calendar(self.unit, self.counts.calendar.first, self.counts.calendar.dated)

    @property
    def first_number(self) -> int:
        """The first step's number in `peak_day`. With dates, the first count's step is 1."""
        return (1 if self.calendar.dated else self.calendar.first) - self.pad

    def to_totals(self, operator: sparse.csr_array) -> sparse.csr_array:
        """An `operator` with the rows of each batch added together."""
        periods = np.flatnonzero(self.in_a_total)
        adding = (np.ones(len(periods)), (self.ends[periods], periods))
        return sparse.csr_array(adding, shape=(len(self.ends),) * 2) @ operator

    def step_labels(self) -> np.ndarray:
        return self.calendar.labels(np.arange(self.steps) - self.pad)

    def period_labels(self, first: int, beyond: int) -> np.ndarray:
        return self.counts.calendar.labels(np.arange(first, len(self.counts.values) + beyond))

    def completeness(self, reporting: Delay | None, steps_since_end: int) -> np.ndarray:
        """The share of each step's cases reported so far, shaped (period, step within it)."""
        steps = len(self.observed) * self.stride
        if self.nowcast:
            return np.tile(for_all_periods(self.nowcast.share, len(self.observed), 1)[:, None], self.stride)
        if reporting is None:
            return np.ones((len(self.observed), self.stride))
        reported = np.cumsum(reporting.pmf(steps + steps_since_end, self.step_days))[::-1][:steps]
        return np.where(reported > 1e-6, reported, 0).reshape(-1, self.stride)

    def operator(self, pmf: np.ndarray, completeness: np.ndarray) -> sparse.csr_array:
        """The matrix that takes infections to the counts expected in each period."""
        steps = completeness.size
        lags = np.flatnonzero(pmf[: self.steps] > 1e-16)
        offsets = self.steps - steps - lags
        bands = np.broadcast_to(pmf[lags, None], (len(lags), self.steps))
        convolve = sparse.dia_array((bands, offsets), shape=(steps, self.steps))
        rows = np.arange(steps) // self.stride
        return sparse.csr_array((completeness.ravel(), (rows, np.arange(steps)))) @ convolve.tocsr()
