"""Capture-recapture: its options, priors and likelihood."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import combinations
from typing import ClassVar

import jax
import numpy as np
import numpyro
from numpyro import distributions as dist
from scipy import special

from epiberg.data.bundled import example
from epiberg.data.errors import require, require_choice, require_within
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.sources import Source
from epiberg.inference.target import Data
from epiberg.models.base import Model
from epiberg.models.dataset import Dataset
from epiberg.models.recapture.classical import BASELINES, pair_columns
from epiberg.models.recapture.findings import annotate, classical_result
from epiberg.models.recapture.lists import LISTS, Lists, as_lists
from epiberg.models.recapture.quantities import draw_unlisted, log_odds
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler, SamplerHints
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, with_arrays


@dataclass(frozen=True)
class Recapture(Model[Lists]):
    """A log-linear model with every pair of lists, and a prior for the interaction that no data can show.

    Attributes:
        lists: their columns. By default they are all those of 1 and 0, or of yes and no.
        unlisted_sd: of the log of the ratio of those on no list to the number that the pairs imply.
        method: `bayes`, or one of the classical `independence`, `aic` and `chao`.
    """

    _: KW_ONLY
    lists: Sequence[str] | None = None
    unlisted_sd: float = 0.5
    method: str = "bayes"

    quantities: ClassVar = ("unlisted", "population", "completeness", "odds_ratio")

    def __post_init__(self) -> None:
        if self.lists is not None:
            names = (
                [name.strip() for name in self.lists.split(",")]
                if isinstance(self.lists, str)
                else self.lists
            )
            object.__setattr__(self, "lists", tuple(names))
        require_choice(option("method"), self.method, ("bayes", *BASELINES))
        require_within("unlisted_sd", self.unlisted_sd, 0, 3)
        require(
            self.method == "bayes" or self.unlisted_sd == Recapture.unlisted_sd,
            f"{option('unlisted_sd')} has no effect with {option('method', self.method)}. Drop it.",
        )

    def __call__(self, data: Data) -> None:
        list_effect = numpyro.sample("list_effect", dist.Normal(-3.0, 3.0).expand(data["patterns"].shape[1:]))
        pair_effect = numpyro.sample("pair_effect", dist.Normal(0.0, 0.7).expand(data["pairs"].shape[1:]))
        numpyro.factor(
            "counts", data["counts"] @ jax.nn.log_softmax(log_odds(list_effect, pair_effect, data))
        )

    table_format = LISTS
    derive = draw_unlisted
    annotate_result = annotate

    def read_table(self, rows: RawTable) -> Lists:
        return as_lists(rows, self.lists)

    def arrange(self, table: Lists) -> Dataset:
        patterns = table.patterns.astype(float)
        names = [f"{name} (the list)" if name == "all" else name for name in table.names]
        coords = {
            "list": names,
            "coverage": ["all", *names],
            "pair": [" & ".join(pair) for pair in combinations(names, 2)],
            "pattern": ["".join(map(str, each)) for each in table.patterns],
        }
        dims = {"list_effect": ("list",), "completeness": ("coverage",), "counts": ("pattern",)}
        dims |= dict.fromkeys(("pair_effect", "odds_ratio"), ("pair",))
        arrays = {"patterns": patterns, "pairs": pair_columns(patterns), "counts": table.counts}
        return Dataset(arrays, table.origin, coords, dims, table)

    def sampler_hints(self, dataset: Dataset) -> SamplerHints:
        return SamplerHints(program=Recapture() if self._has_equations_of(Recapture) else None)

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        if self.method == "bayes":
            return sample(self, dataset)
        sample.refuse("A classical estimate")
        return classical_result(self.method, dataset)

    def simulate_case(
        self, design: Dataset, draw: PriorDraw, rng: np.random.Generator
    ) -> SimulatedCase | None:
        """With as many people listed as in the design. A table that would be refused is discarded."""
        shares = special.softmax(log_odds(**draw.parameters, data=design.arrays))
        lists = replace(
            design.source, counts=rng.multinomial(design.source.counts.sum(), shares).astype(float)
        )
        if not (lists.on_several and lists.sizes.all()):
            return None
        return SimulatedCase(draw.parameters, with_arrays(design, {"counts": lists.counts}, lists))


def validation_design() -> tuple[Model, Source]:
    return Recapture(), example("hepatitis_a_taiwan")
