"""The outside knowledge that sets the discrete model's scale."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option


@dataclass(frozen=True)
class Anchor:
    """The number undetected at the end of `year`: lognormal, with this mean and standard deviation.

    One that comes from a fit notes the year that it was `fitted_until`, so that no backtest uses it earlier.
    """

    year: int
    mean: float
    sd: float
    source: str = "an assumption"
    fitted_until: int | None = None

    def __post_init__(self) -> None:
        if not (0 < self.mean < 1e10 and 0 < self.sd < 1e10):
            raise InputError(f"{option('anchor')} needs a mean and an sd above zero.")

    @classmethod
    def from_fit(cls, fit: Any, year: int | None = None) -> "Anchor":
        """The posterior of an `HivOde` fit, by default in its last fitted year."""
        record, anchor, run = fit.record, option("anchor"), "`epiberg hiv ode` run"
        if (record["model"], record["method"]) != ("HivOde", "nuts"):
            raise InputError(f"{anchor} needs the posterior of a Bayesian {run}.")
        require(fit.converged, f"{anchor}: that {run} did not converge, so it cannot be used.")
        undetected = fit.tree["posterior"]["undetected"]
        year = year or record["details"]["last_fitted_year"]
        require(year in undetected["year"], f"{anchor}: that {run} does not cover {year}.")
        logs = np.log(undetected.sel(year=year).to_numpy())
        mean = math.exp(logs.mean() + logs.var() / 2)
        source = "estimated from early and late diagnoses" + ", by a fit that had a warning" * bool(
            fit.warnings
        )
        return cls(
            year,
            mean,
            mean * math.sqrt(math.expm1(logs.var())),
            source,
            record["details"]["last_fitted_year"],
        )
