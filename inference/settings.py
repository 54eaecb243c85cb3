"""What the user may choose about sampling."""

from collections.abc import Callable
from dataclasses import dataclass, field

from epiberg.data.errors import InputError, require_choice, require_within
from epiberg.data.option_names import option

Progress = Callable[[str, float], None]
ABOUT_SAMPLING = ("chains", "warmup", "draws", "sampler")


def silent(stage: str, done: float) -> None:
    """Progress that nobody is watching."""


@dataclass(frozen=True)
class Sampling:
    """With `warmup` or `draws` left as None, the sampler chooses them and may raise them to converge.

    Attributes:
        sampler: NumPyro's NUTS (`nuts`), PyMC's (`pymc`), or Laplace's method (`laplace`).
        first_draws: over all chains, before the first look at convergence.
    """

    seed: int = 0
    chains: int = 4
    warmup: int | None = None
    draws: int | None = None
    progress: Progress = field(default=silent, compare=False)
    sampler: str = "nuts"
    first_draws: int = 4000

    def __post_init__(self) -> None:
        require_choice(option("sampler"), self.sampler, ("nuts", "pymc", "laplace"))
        require_within("seed", self.seed, 0, 2**32 - 1)
        require_within("chains", self.chains, 1, 64)
        require_within("warmup", self.warmup, 0, 1_000_000)
        require_within("draws", self.draws, 4, 1_000_000)

    def refuse(self, method: str, names: tuple[str, ...] = ABOUT_SAMPLING) -> None:
        """For a method that would otherwise ignore these settings."""
        for name in names:
            if getattr(self, name) != getattr(Sampling, name):
                raise InputError(f"{method} takes no {option(name)}. Drop it.")
