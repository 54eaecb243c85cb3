"""Which policy does best by an outcome, and whether paired runs can tell."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from epiberg.models.estimates import BOUNDS

OUTCOMES = ("deaths", "hospitalisations", "peak_beds", "total_symptomatic")
"""Those that policies are ranked by. The first that a scenario has decides which is best."""


class Ranking(NamedTuple):
    """`order` runs from the lowest average. `clear` holds the pairs whose first is clearly the lower."""

    order: list[str]
    clear: set[tuple[str, str]]

    @property
    def best(self) -> list[str]:
        """One policy, or all those that no other clearly beats."""
        return [name for name in self.order if not any((other, name) in self.clear for other in self.order)]

    def reversals(self, other: "Ranking") -> list[tuple[str, str]]:
        """Pairs whose first is clearly better here, and clearly worse there."""
        return [
            (a, b) for a in self.order for b in self.order if (a, b) in self.clear and (b, a) in other.clear
        ]


def totals_of(runs: xr.Dataset) -> dict[str, xr.DataArray]:
    """By replicate and scenario, for each of OUTCOMES that a comparison's runs have."""
    totals = {name: runs[name] for name in OUTCOMES if name in runs}
    return totals | {"total_symptomatic": runs["symptomatic"].sum("time")}


def ranking_of(totals: xr.DataArray) -> Ranking:
    """A difference is clear if the interval for its average leaves out zero, and the middle runs agree."""
    names, values = totals["scenario"].to_numpy().tolist(), totals.transpose("scenario", ...).to_numpy()
    gaps, count, medians = values - values[:, None], values.shape[1], np.median(values, axis=1)
    margin = special.stdtrit(count - 1, BOUNDS[1]) * gaps.std(axis=2, ddof=1) / count**0.5 if count > 1 else 0
    lower = (gaps.mean(axis=2) > margin) & (np.median(gaps, axis=2) > 0) & (medians[:, None] < medians)
    order = np.argsort(values.mean(axis=1), kind="stable")
    return Ranking([names[i] for i in order], {(names[i], names[j]) for i, j in np.argwhere(lower)})


def chance_best(totals: xr.DataArray) -> xr.DataArray:
    """The share of runs in which each has the lowest total. Those that tie share the run."""
    lowest = totals == totals.min("scenario")
    return (lowest / lowest.sum("scenario")).mean("replicate")
