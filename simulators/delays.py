"""Delay distributions, and their probabilities over whole days."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

FAMILIES = ("gamma", "lognormal", "weibull", "exponential")


@dataclass(frozen=True)
class Delay:
    """A delay in days. Make one with the functions of `epiberg.delays`.

    Attributes:
        family: one of FAMILIES, or `pmf` with `masses` from lag 0.
        spread: 1/√shape for the gamma, sdlog for the lognormal, 1/shape for the Weibull.
        covariance: of (log mean, log spread), when they are uncertain.
    """

    family: str
    mean: float
    spread: float = 1.0
    masses: tuple[float, ...] = ()
    covariance: tuple[tuple[float, float], tuple[float, float]] | None = None
    citation: str = field(default="", compare=False)

    def __str__(self) -> str:
        text = f"{self.family}, mean {self.mean:.3g} days, 95th percentile {self.quantile(0.95):.3g}"
        if self.covariance:
            text += f", the mean uncertain by {100 * math.sqrt(self.covariance[0][0]):.0f} %"
        return f"{text} ({self.citation})" if self.citation else text

    def survival(self, days: np.ndarray) -> np.ndarray:
        return self._tails(np.asarray(days, dtype=float))[0]

    def quantile(self, probability: float) -> float:
        match self.family:
            case "pmf":
                return float(np.searchsorted(np.cumsum(self.masses), probability - 1e-12))
            case "lognormal":
                return self.mean * math.exp(self.spread * special.ndtri(probability) - self.spread**2 / 2)
            case "weibull":
                return self.mean / math.gamma(1 + self.spread) * (-math.log1p(-probability)) ** self.spread
        return self.mean * self.spread**2 * special.gammaincinv(self.spread**-2, probability)

    def pmf(self, length: int | None = None, step: float = 1.0) -> np.ndarray:
        """The chance of a lag of 0, 1, ... steps, when the delay starts at a uniform time within its step.

        This is the second difference of E[(X − x)₊], and it keeps the mean.
        """
        length = length or math.ceil(self.quantile(1 - 1e-9) / step) + 1
        edges = step * np.arange(-1, length + 1)
        survival, share_of_mean = self._tails(edges)
        masses = np.maximum(np.diff(self.mean * share_of_mean - edges * survival, 2) / step, 0)
        return masses.round(12) if self.family == "pmf" else masses  # a lag of no chance stays impossible

    def published_pmf(self, length: int, step: float = 1.0) -> np.ndarray:
        """G(d + 1) − G(d), as in Cai et al. (2004), which shortens the mean by half a step."""
        if self.family == "pmf":
            return self.pmf(length, step)
        return -np.diff(self.survival(step * np.arange(length + 1)))

    def shifted(self, scores: np.ndarray) -> "Delay":
        """The delay at two standard normal scores of its uncertainty."""
        log_mean, log_spread = self.uncertainty_scale @ scores
        return replace(self, mean=self.mean * math.exp(log_mean), spread=self.spread * math.exp(log_spread))

    @property
    def uncertainty_scale(self) -> np.ndarray:
        return np.linalg.cholesky(np.array(self.covariance or np.zeros((2, 2))) + 1e-18 * np.eye(2))

    def _tails(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(X > x), and E[X; X > x] / E[X]."""
        if self.family == "pmf":
            lags = np.arange(len(self.masses))
            beyond = (lags > days[..., None]) * self.masses
            return beyond.sum(-1), beyond @ lags / (self.mean or 1)
        relative, spread = np.maximum(days, 0) / self.mean, self.spread
        with np.errstate(divide="ignore", over="ignore"):
            if self.family == "lognormal":
                score = -np.log(relative) / spread
                return special.ndtr(score - spread / 2), special.ndtr(score + spread / 2)
            if self.family == "weibull":
                hazard = (relative * math.gamma(1 + spread)) ** (1 / spread)
                return np.exp(-hazard), special.gammaincc(1 + spread, hazard)
        shape = spread**-2
        return special.gammaincc(shape, shape * relative), special.gammaincc(shape + 1, shape * relative)
