"""HIV in steps of a year (Hsieh and Lin). Plain arithmetic, so it runs on JAX and NumPy arrays alike."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Stocks(NamedTuple):
    """I, P, A and D."""

    undetected: Any
    reported: Any
    aids: Any
    deaths: Any


class Rates(NamedTuple):
    """λ, γ, α, μ and μ_1."""

    infection: Any
    reporting: Any
    onset: Any
    death: Any
    death_before_aids: Any = 0.0

    @property
    def growth_factor(self) -> Any:
        return (1 + self.infection) * (1 - self.reporting)


class Flows(NamedTuple):
    diagnoses: Any
    onsets: Any
    deaths: Any


def expected(mean: Any, pool: Any) -> Any:
    return mean


def step(stocks: Stocks, rates: Rates, realise: Callable[[Any, Any], Any] = expected) -> tuple[Stocks, Flows]:
    """`realise(mean, pool)` turns an expected flow out of a pool into a number of people."""
    infected = (1 + rates.infection) * stocks.undetected
    new = realise(rates.reporting * infected, infected)
    reported = new + stocks.reported
    onsets = realise(rates.onset * reported, reported)
    early = realise(rates.death_before_aids * reported, reported - onsets)
    ill = onsets + stocks.aids
    deaths = realise(rates.death * ill, ill)
    after = Stocks(infected - new, reported - onsets - early, ill - deaths, stocks.deaths + deaths + early)
    return after, Flows(new, onsets, deaths + early)
