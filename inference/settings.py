"""What the user may choose about sampling."""

from collections.abc import Callable
from dataclasses import dataclass, field

from epiberg.data.errors import require

Progress = Callable[[str, float], None]


def silent(stage: str, done: float) -> None:
    """Progress that nobody is watching."""


@dataclass(frozen=True)
class Sampling:
    """With `warmup` or `draws` left as None, the sampler chooses them and may raise them to converge."""

    seed: int = 0
    chains: int = 4
    warmup: int | None = None
    draws: int | None = None
    progress: Progress = field(default=silent, compare=False)

    def __post_init__(self) -> None:
        require(0 <= self.seed < 2**32, f"--seed must be from 0 to {2**32 - 1}, not {self.seed}.")
        require(1 <= self.chains <= 64, f"--chains must be from 1 to 64, not {self.chains}.")
        for name, value, least in (("warmup", self.warmup, 0), ("draws", self.draws, 4)):
            require(
                value is None or least <= value <= 1_000_000,
                f"--{name} must be from {least} to 1,000,000, not {value}.",
            )
