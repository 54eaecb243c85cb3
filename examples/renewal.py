"""A renewal equation whose reproduction number follows a random walk."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

import epiberg
from epiberg.components import RandomWalk, renewal


@dataclass(frozen=True)
class Renewal(epiberg.SeriesModel):
    def expected(self, periods, data):
        step = numpyro.sample("step", dist.HalfNormal(0.05))
        first = numpyro.sample("first", dist.LogNormal(3, 2))
        log_rt = numpyro.sample("_log_rt", RandomWalk(0.0, 0.5, step, periods))
        rt = numpyro.deterministic("rt", jnp.exp(log_rt))
        return renewal(rt, epiberg.delays.gamma(mean=4, sd=2), first)
