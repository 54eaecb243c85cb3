"""The generalised removal model: its options, priors and likelihood."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro import distributions as dist

from epiberg.data.bundled import example
from epiberg.data.errors import require, require_choice
from epiberg.data.options import ReadOptions
from epiberg.data.rounds import Rounds, read_rounds
from epiberg.data.sources import Source
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data, Draws
from epiberg.models.base import Model
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.equality import ComparedByValue
from epiberg.models.removal import analysis, preparation, sizes
from epiberg.models.removal.detection import Detection
from epiberg.models.removal.lattice import log_marginal, round_terms
from epiberg.models.removal.recruitment import expected_pool
from epiberg.models.removal.trial import screened
from epiberg.models.result import Result
from epiberg.models.simulated_case import PriorDraw, SimulatedCase


@dataclass(frozen=True, kw_only=True, eq=False)
class Removal(ComparedByValue, Model):
    """Round j finds u_j ~ Binomial(N_j − M_j, p e_j) new cases, where M_j are already known.

    Attributes:
        sampler: `nuts` with N summed out, the published `gibbs`, or `exact` quadrature.
        growth: `flat` for any N_1 ≤ ... ≤ N_s, `poisson` for steady recruitment, `closed` for constant N.
        survival: φ, the share of known cases who remain from one round to the next.
        detection: prior on p, the chance of being found at the first round's effort. By default the
            published Uniform(α/4, 7α/4), or a wide uniform when closed.
        initial: under `poisson` growth, prior on the expected N_1; flat by default.
        recruitment: under `poisson` growth, prior on each round's newcomers as a share of that.
    """

    sampler: str = "nuts"
    growth: str = "flat"
    survival: float = 1.0
    detection: dist.Distribution | None = None
    initial: dist.Distribution | None = None
    recruitment: dist.Distribution | None = None

    quantities: ClassVar = ("population", "undetected", "detection", "recruitment")

    def __post_init__(self) -> None:
        require(self.sampler != "pymc", "To sample with PyMC, pass sampler='pymc' to epiberg.fit.")
        require_choice("--sampler", self.sampler, ("nuts", "gibbs", "exact"))
        require_choice("--growth", self.growth, ("flat", "poisson", "closed"))
        require(0 <= self.survival <= 1, f"--survival must be from 0 to 1, not {self.survival}.")
        if self.growth == "poisson":
            require(
                self.sampler == "nuts", f"--sampler {self.sampler} needs flat or closed growth. Use nuts."
            )
        else:
            require(
                self.initial is self.recruitment is None, "--initial and --recruitment need --growth poisson."
            )

    def __call__(self, data: Data) -> None:
        detection = numpyro.sample("detection", Detection(self.detection, *data["detection_range"]))
        if self.growth == "poisson":
            self._recruited(detection * data["effort"], data)
        else:
            terms = round_terms(data["lattice"], detection)
            numpyro.factor("_found", log_marginal(data["lattice"], terms, self.growth == "closed"))

    def _recruited(self, chance: Array, data: Data) -> None:
        recruitment = numpyro.sample("recruitment", self.recruitment or dist.Exponential(2.0))
        initial = numpyro.sample(
            "initial", self.initial or dist.ImproperUniform(dist.constraints.positive, (), ())
        )
        pools = jnp.stack(expected_pool(initial, recruitment * initial, chance, data["replaced"]))
        numpyro.sample("found", Count(numpyro.deterministic("_pools", pools) * chance), obs=data["found"])

    def prepare(self, source: Any, reading: ReadOptions | None = None) -> Dataset:
        return preparation.prepare_rounds(
            self, source if isinstance(source, Rounds) else read_rounds(source, reading)
        )

    def derive(self, draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
        return sizes.draw_population(self, draws, dataset, rng)

    def _trial(self, design: Dataset, draw: PriorDraw, rng: np.random.Generator) -> SimulatedCase | None:
        return screened(self, design, draw, rng)

    def _analyse(self, dataset: Dataset, sampling: Sampling) -> Result:
        return analysis.analyse(self, dataset, sampling)


def validation_design() -> tuple[Model, Source]:
    priors = {"detection": dist.Uniform(0.02, 0.2), "initial": dist.LogNormal(np.log(100), 1.0)}
    return Removal(growth="poisson", **priors), example("taipei_saunas")
