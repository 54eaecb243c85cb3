"""An SEIR epidemic, of which a share of the infections is counted."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

import epiberg
from epiberg.components import solve_ode


@dataclass(frozen=True)
class Seir(epiberg.SeriesModel):
    latent_days: float = 1.5
    infectious_days: float = 1.5

    def expected(self, periods, data):
        r0 = numpyro.sample("r0", dist.LogNormal(jnp.log(1.4), 0.25))
        seed = numpyro.sample("first_infected_share", dist.Beta(0.5, 500))
        counted = numpyro.sample("cases_if_all_infected", dist.LogNormal(jnp.log(1e5), 3))

        def field(t, y):
            s, e, i, _ = y
            infection, onset = r0 / self.infectious_days * s * i, e / self.latent_days
            return [-infection, infection - onset, onset - i / self.infectious_days, onset]

        *_, onsets = solve_ode(field, [1 - seed, seed / 2, seed / 2, 0], data["days"])
        return counted * jnp.diff(onsets)
