"""The priors on the coefficients, which are tighter where the series is too short to learn them from."""

import numpy as np

from epiberg.models.forecast.terms import GROWTH, HOLIDAY, LEVEL, NOISE, SEASON, Terms

YEARS_FOR_A_SEASON = 2
_SPREADS = {GROWTH: 0.2, LEVEL: 0.07, SEASON: 0.03, HOLIDAY: 0.1, NOISE: 0.3}
_LOCAL_SEASON = 0.02
_UNSEEN_SEASON = 0.04


def priors_of(terms: dict[str, Terms], years: float) -> dict[str, np.ndarray]:
    """The means and the standard deviations, for each regression."""
    # A short series has no usual level, and a trend in it would pass for the pull of one.
    spreads = _SPREADS | {LEVEL: _SPREADS[LEVEL] * float(np.interp(years, [1, 3], [0.4, 1]))}
    priors = {
        name: np.transpose(
            [
                (term.expected, spreads[term.kind] * (_trust_in_seasons(years) if term.is_seasonal else 1))
                for term in each.values()
            ]
        )
        for name, each in terms.items()
    }
    return priors | {"season": np.array([0, _LOCAL_SEASON * _trust_in_seasons(years)])}


def unseen_season(years: float) -> float:
    """The standard deviation of a steady weekly growth, which stands for a season that cannot be learnt."""
    return _UNSEEN_SEASON * (1 - _trust_in_seasons(years))


def _trust_in_seasons(years: float) -> float:
    return 1.0 if years >= YEARS_FOR_A_SEASON else 0.3 * (years / YEARS_FOR_A_SEASON) ** 2
