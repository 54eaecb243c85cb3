"""What a model may tell the sampler, and what it may ask of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from epiberg.inference.coordinates import Start
from epiberg.inference.laplace import Approximation
from epiberg.inference.nuts import Chains
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data, ModelFunction, Target
from epiberg.models.dataset import Dataset
from epiberg.models.result import Result

if TYPE_CHECKING:
    from epiberg.models.base import Model


class Padding(NamedTuple):
    """Longer `arrays` that give the same posterior, and the `extra` entries at the start of each site."""

    arrays: Data
    extra: Mapping[str, int]


@dataclass(frozen=True)
class SamplerHints:
    """What a model knows of its own posterior. Hints change the speed of NUTS, and never its answer.

    Attributes:
        latent: a long vector with a normal prior, such as a random walk. It allows Laplace's method.
        bandwidth: how far apart two of its elements can be and still share a prior term or an observation.
            Left out, any two may, which is slow beyond a few hundred.
        guess: rough values of any parameters, to start from.
        scales: parameters that each scale their own part of the latent vector.
        min_information: a precision added to every element, for a log rate whose counts are near zero. That
            has no curvature at its mode, but meets a wall a few units above. It narrows Laplace's intervals.
        straighten: with no latent vector, turns the coordinates found at the mode into better ones.
        program: the function to compile. Models that differ only in their arrays can share one.
        padding: lets tables of nearly the same length share compiled code.
        first_draws: fewer draws before the first look at convergence, where each is costly and nearly
            independent.
    """

    latent: str | None = None
    bandwidth: int | None = None
    guess: Mapping[str, ArrayLike] = field(default_factory=dict)
    _: KW_ONLY
    scales: Sequence[str] = ()
    min_information: float = 0.0
    straighten: Callable[[Target, Start], Start] | None = None
    program: ModelFunction | None = None
    padding: Padding | None = None
    first_draws: int | None = None


class Sampler(Protocol):
    settings: Sampling

    def __call__(self, model: "Model", dataset: Dataset) -> Result:
        """The posterior, by the sampler that the user chose."""

    def laplace(self, model: "Model", dataset: Dataset) -> Result:
        """The posterior by Laplace's method."""

    def approximation(self, model: "Model", dataset: Dataset) -> Approximation:
        """Its mode and evidence alone. A later fit of the same model starts from them."""

    def at(self, model: "Model", dataset: Dataset, positions: np.ndarray, method: str, run: Chains) -> Result:
        """From unconstrained positions that the model drew itself. Draws in `run` replace `derive`."""

    def refuse(self, method: str, names: tuple[str, ...] = ...) -> None:
        """For a method that would ignore these settings: by default, all that concern sampling."""
