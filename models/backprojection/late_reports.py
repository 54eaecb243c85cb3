"""Corrects the latest counts for reports still to come, where the table dates its reports."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epiberg.data.arriving import Arriving
from epiberg.data.counts import Counts
from epiberg.data.errors import InputError
from epiberg.data.option_names import option
from epiberg.data.triangle import Triangle
from epiberg.models.nowcast.completeness import Completeness, completeness_of
from epiberg.models.nowcast.max_delay import LONGEST, DelayUnknown, share_by_delay

NEARLY_ALL = 0.95
_LEAST_NOISE = 1e-4


class Uncorrected(NamedTuple):
    """Counts that are known to be too low, in up to so many of their last `periods`."""

    warning: str
    periods: int


def correction_for(counts: Counts) -> Completeness | Uncorrected | None:
    if not isinstance(counts, Arriving):
        return None
    if (triangle := counts.triangle) is None:
        return Uncorrected(_warning("may be too low", counts.problem), 0)
    try:
        return completeness_of(triangle)
    except InputError as refusal:
        why = refusal.reason if isinstance(refusal, DelayUnknown) else str(refusal)
        is_new = triangle.is_new & (triangle.delay <= LONGEST)
        longest = triangle.delay[is_new].max() if is_new.any() else triangle.as_of
        return Uncorrected(_warning("are too low", why), int(longest))


def warnings_of(late: Completeness | Uncorrected | None) -> list[str]:
    if isinstance(late, Uncorrected):
        return [late.warning]
    return [
        "Few or no reports have arrived lately, though many were due. That was read as a break in reporting, "
        "and not as a fall in cases, so the latest estimates carry on the earlier trend."
    ] * bool(late and late.in_outage)


def _warning(how_low: str, why: str) -> str:
    return (
        f"The latest counts {how_low}, because reports are still arriving, and they could not be corrected: "
        f"{why} Do not read a fall into the end of the curve, or into a forecast. If you know the delay, "
        f"pass {option('reporting_delay')}."
    )


def for_all_periods(recent: np.ndarray, periods: int, earlier: float = 0.0) -> np.ndarray:
    """Along the first axis."""
    widths = [(periods - len(recent), 0)] + [(0, 0)] * (recent.ndim - 1)
    return np.pad(recent, widths, constant_values=earlier)


def uncertainty_arrays(late: Completeness, periods: int) -> dict[str, np.ndarray]:
    arrays = {"share_components": late.components, "share_noise": late.noise}
    return {name: for_all_periods(each, periods) for name, each in arrays.items() if len(each)}


def with_share_noise(overdispersion: Any, share_noise: Any) -> Any:
    """The two coefficients of variation together. With none at all, no count could be drawn."""
    return ((0 if overdispersion is None else overdispersion**2) + share_noise**2 + _LEAST_NOISE**2) ** 0.5


def eventual_counts(
    counts: Counts, late: Completeness, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """What has been reported, plus the nowcast's draws of what is to come."""
    eventual = np.tile(counts.values, (*shape, 1))
    eventual[..., len(counts.values) - len(late.share) :] += late.to_come[
        rng.integers(len(late.to_come), size=shape)
    ]
    return eventual


def likely_counts(counts: Counts, late: Completeness) -> Counts:
    to_come = for_all_periods(np.median(late.to_come, axis=0), len(counts.values))
    return replace(counts, values=counts.values + to_come)


def settled_counts(counts: Counts, late: Completeness) -> Counts:
    """Without those that are mostly estimates, whose scatter is not that of real counts."""
    share = for_all_periods(late.share, len(counts.values), 1)
    return replace(counts, values=np.where(share >= 0.5, likely_counts(counts, late).values, np.nan))


def is_nearly_complete(triangle: Triangle) -> np.ndarray:
    """For each period, going by the delays seen."""
    return share_by_delay(triangle)[triangle.as_of - np.arange(triangle.last + 1)] >= NEARLY_ALL
