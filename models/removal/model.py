"""The generalised removal model: its options, priors and likelihood."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
import numpyro
import xarray as xr
from jax import Array
from numpyro import distributions as dist

from epiberg.data.bundled import example
from epiberg.data.errors import InputError, require, require_choice, require_within
from epiberg.data.option_names import option
from epiberg.data.rounds import ROUNDS, Rounds, as_rounds
from epiberg.data.sources import Source
from epiberg.inference.predictive import Simulated
from epiberg.inference.target import Data
from epiberg.models.base import Model
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.equality import ComparedByValue
from epiberg.models.removal.arrange import arrange_rounds
from epiberg.models.removal.checks import annotate
from epiberg.models.removal.default_prior import BUSIEST_ROUND, RECRUITMENT, UNEVENNESS
from epiberg.models.removal.detection import Detection
from epiberg.models.removal.lattice import Lattice, log_marginal, round_terms
from epiberg.models.removal.methods import by_gibbs, by_quadrature
from epiberg.models.removal.quantities import draw_population
from epiberg.models.removal.recruitment import expected_pool
from epiberg.models.removal.simulation import simulate_rounds
from epiberg.models.result import Result, public
from epiberg.models.sampler import Sampler
from epiberg.simulators.ode import differentiated_forwards


@dataclass(frozen=True, kw_only=True, eq=False)
class Removal(ComparedByValue, Model[Rounds]):
    """Round j finds u_j ~ Binomial(N_j − M_j, p e_j) new cases, where M_j are already known.

    Attributes:
        sampler: `nuts` with N summed out, the published `gibbs`, or `exact` quadrature.
        growth: `flat` for any N_1 ≤ ... ≤ N_s as published, `poisson` for steady recruitment, `closed` for
            constant N. None is steady recruitment under the default prior, but is `flat` if a `detection`
            or another sampler is given.
        survival: φ, the share of known cases who remain from one round to the next.
        detection: prior on p, the chance of being found at the first round's effort. With a `growth`, it is
            by default the published Uniform(α/4, 7α/4), or a wide uniform when closed.
        initial: under `poisson` growth, prior on the expected N_1; flat by default.
        recruitment: under `poisson` growth, prior on each round's newcomers as a share of that.
    """

    sampler: str = "nuts"
    growth: str | None = None
    survival: float = 1.0
    detection: dist.Distribution | None = None
    initial: dist.Distribution | None = None
    recruitment: dist.Distribution | None = None

    quantities: ClassVar = ("population", "undetected", "detection", "recruitment")

    def __post_init__(self) -> None:
        require(self.sampler != "pymc", "To sample with PyMC, pass sampler='pymc' to epiberg.fit.")
        require_choice(option("sampler"), self.sampler, ("nuts", "gibbs", "exact"))
        if self.growth is None and (self.detection is not None or self.sampler != "nuts"):
            object.__setattr__(self, "growth", "flat")
        if self.growth is not None:
            require_choice(option("growth"), self.growth, ("flat", "poisson", "closed"))
        require_within("survival", self.survival, 0, 1)
        if self.growth == "poisson" and self.sampler != "nuts":
            raise InputError(f"{option('sampler', self.sampler)} needs flat or closed growth. Use nuts.")
        require(
            self.growth == "poisson" or self.initial is self.recruitment is None,
            f"{option('initial')} and {option('recruitment')} need {option('growth', 'poisson')}.",
        )

    def __call__(self, data: Data) -> None:
        prior = self.detection if self.growth else BUSIEST_ROUND
        detection = numpyro.sample("detection", Detection(prior, *data["detection_range"]))
        if self.growth is None:
            self._by_default(detection * data["effort"], data)
        elif self.growth == "poisson":
            self._recruited(detection * data["effort"], data)
        else:
            numpyro.factor("_found", differentiated_forwards(self._log_marginal, detection, data["lattice"]))

    def _log_marginal(self, detection: Array, lattice: Lattice) -> Array:
        return log_marginal(lattice, round_terms(lattice, detection), self.growth == "closed")

    def _by_default(self, chance: Array, data: Data) -> None:
        """A density of 1/ν is flat in the log of the total expected, which the counts pin down alone."""
        recruitment = numpyro.sample("recruitment", RECRUITMENT)
        log_total = numpyro.sample("_log_total", dist.ImproperUniform(dist.constraints.real, (), ()))
        found_for_each = jnp.stack(expected_pool(1.0, recruitment, chance, 0 * chance)) @ chance
        self._observe(jnp.exp(log_total) / found_for_each, recruitment, chance, data)

    def _recruited(self, chance: Array, data: Data) -> None:
        recruitment = numpyro.sample("recruitment", self.recruitment or dist.Exponential(2.0))
        flat = dist.ImproperUniform(dist.constraints.positive, (), ())
        self._observe(numpyro.sample("initial", self.initial or flat), recruitment, chance, data)

    def _observe(self, initial: Array, recruitment: Array, chance: Array, data: Data) -> None:
        pools = jnp.stack(expected_pool(initial, recruitment * initial, chance, data["replaced"]))
        expected = numpyro.deterministic("_pools", pools) * chance
        numpyro.sample("found", Count(expected, None if self.growth else UNEVENNESS), obs=data["found"])

    table_format = ROUNDS
    read_table = staticmethod(as_rounds)
    arrange = arrange_rounds
    derive = draw_population
    annotate_result = annotate
    simulate_case = simulate_rounds

    def _prior_groups(
        self, simulated: Simulated, dataset: Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        require(
            self.growth == "poisson",
            f"The prior on the population is improper. Use {option('growth', 'poisson')} with `initial`.",
        )
        groups = super()._prior_groups(simulated, dataset, rng)
        # `derive` adds those who were really found, which no prior knows of.
        groups["prior"] = dataset.labelled(public(simulated.latent))
        return groups

    def _as_likelihood(self) -> Self:
        return replace(self, growth=self.growth or "flat")

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        if self.sampler == "nuts":
            return sample(self, dataset)
        return (by_gibbs if self.sampler == "gibbs" else by_quadrature)(self, dataset, sample)


def validation_design() -> tuple[Model, Source]:
    priors = {"detection": dist.Uniform(0.02, 0.2), "initial": dist.LogNormal(np.log(100), 1.0)}
    return Removal(growth="poisson", **priors), example("taipei_saunas")
