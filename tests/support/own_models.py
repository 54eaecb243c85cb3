"""Models as a user would write them."""

from dataclasses import dataclass

import numpyro
import pandas as pd
from numpyro import distributions as dist

import epiberg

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
