"""Models as a user would write them."""

from dataclasses import dataclass, replace

import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions as dist

import epiberg
from epiberg.inference.diagnostics import met_tolerance
from epiberg.models.estimates import summarise
from epiberg.models.result import Result

CASES = pd.DataFrame({"year": range(2001, 2009), "cases": [4, 7, 5, 9, 6, 3, 8, 6]})


@dataclass(frozen=True)
class Steady(epiberg.Model):
    rate: dist.Distribution = dist.Gamma(2.0, 0.1)

    def __call__(self, data):
        rate = numpyro.sample("rate", self.rate)
        numpyro.sample("unused", dist.Normal())
        numpyro.sample("cases", dist.Poisson(rate), obs=data["cases"])


@dataclass(frozen=True)
class Weighted(epiberg.Model):
    """Right with a weight of 1, and wrong with any other."""

    weight: float = 1.0

    def __call__(self, data):
        rate = numpyro.sample("rate", dist.Gamma(2.0, 0.1))
        with numpyro.handlers.scale(scale=self.weight):
            numpyro.sample("cases", dist.Poisson(rate), obs=data["cases"])


@dataclass(frozen=True)
class Factored(epiberg.Model):
    def __call__(self, data):
        rate = numpyro.sample("rate", dist.Gamma(2.0, 0.1))
        numpyro.factor("cases", dist.Poisson(rate).log_prob(data["cases"]).sum())


def steady_years(rng, found=1.0):
    rate = rng.gamma(2, 10)
    return {"rate": rate}, CASES.assign(cases=rng.poisson(found * rate, len(CASES)))


def years_with_cases_missed(rng):
    return steady_years(rng, found=0.85)


@dataclass(frozen=True)
class Level(epiberg.Model):
    """A steady Poisson rate, whose gamma posterior is drawn from directly. It compiles nothing."""

    ahead: int = 0

    def estimate_from(self, dataset, sample):
        cases, rng = dataset.arrays["cases"], np.random.default_rng(sample.settings.seed)
        if not cases.any():
            raise epiberg.InputError("There are no cases.")
        rate = rng.gamma(1 + cases.sum(), 1 / len(cases), (2, 2000))
        new_cases = rng.poisson(rate[..., None], (*rate.shape, len(cases) + self.ahead))
        posterior = dataset.labelled({"rate": rate, "new_cases": new_cases})
        estimates, verdict = (
            summarise(posterior, ["rate", "new_cases"]),
            met_tolerance("It", cases[-1] != 999),
        )
        return Result("exact", {"posterior": posterior}, estimates, verdict, {})

    def with_horizon(self, periods, table):
        return replace(self, ahead=periods)

    def periods_ahead(self, table):
        return self.ahead

    def outcomes_in(self, table):
        return {"new_cases": pd.Series(table.arrays["cases"], table.labels)}


def regions(rates, periods=30, start="2024-01-06", freq="D"):
    """Simulated counts at steady rates."""
    rng, dates = np.random.default_rng(0), pd.date_range(start, periods=periods, freq=freq)
    return pd.concat(
        [
            pd.DataFrame({"date": dates, "region": label, "cases": rng.poisson(rate, periods)})
            for label, rate in rates.items()
        ],
        ignore_index=True,
    )


WEEKS = pd.DataFrame(
    {
        "date": pd.date_range("2024-01-01", periods=6, freq="7D").strftime("%Y-%m-%d"),
        "cases": [11, 18, 43, 77, 171, 310],
    }
)


@dataclass(frozen=True)
class Doubling(epiberg.Model):
    def __call__(self, data):
        first = numpyro.sample("first", dist.Gamma(2.0, 0.1))
        numpyro.sample("cases", dist.Poisson(first * 2.0 ** data["time"]), obs=data["cases"])


def assert_gamma(estimate, shape, rate):
    sd = shape**0.5 / rate
    assert abs(estimate.mean - shape / rate) < 0.12 * sd and abs(estimate.sd - sd) < 0.08 * sd
