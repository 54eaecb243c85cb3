import itertools

import numpy as np
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st

from epiberg.inference.flat_forecast import flat_forecast
from epiberg.inference.scoring import LEVELS, scores, weighted_interval_score


@given(st.integers(0, 10**6))
def test_scores_agree_with_scoringrules(seed):
    rng = np.random.default_rng(seed)
    ours, baseline = np.sort(rng.gamma(2, 20, (2, 40, len(LEVELS))).round())
    observed = rng.gamma(1, 40, 40).round()
    by_pinball = 2 * scoringrules.quantile_score(observed[:, None], ours, LEVELS).mean(axis=1)
    np.testing.assert_allclose(weighted_interval_score(ours, observed), by_pinball)

    def by_intervals(quantiles):
        """Equation 1 of Bracher et al. 2021."""
        alphas, lower, upper = 2 * LEVELS[:11], quantiles[:, :11], quantiles[:, :11:-1]
        intervals = scoringrules.interval_score(observed, lower, upper, alphas)
        return ((np.abs(observed - quantiles[:, 11]) + intervals @ alphas) / 2 / 11.5).mean()

    at = dict(zip(LEVELS.round(3), ours.T, strict=True))
    assert scores(ours, baseline, observed) == pytest.approx(
        {
            "wis": by_intervals(ours),
            "baseline_wis": by_intervals(baseline),
            "relative_wis": by_intervals(ours) / by_intervals(baseline),
            "coverage_50": np.mean((at[0.25] <= observed) & (observed <= at[0.75])),
            "coverage_95": np.mean((at[0.025] <= observed) & (observed <= at[0.975])),
            "absolute_error": np.abs(at[0.5] - observed).mean(),
        }
    )


@given(st.lists(st.integers(0, 200), min_size=2, max_size=8))
def test_the_baseline_is_the_last_value_with_every_sum_of_past_changes(values):
    changes = [sign * change for change in np.diff(values) for sign in (1, -1)]
    sums = [[sum(path) for path in itertools.product(changes, repeat=steps)] for steps in (1, 2, 3)]
    expected = [np.maximum(values[-1] + np.quantile(each, LEVELS), 0) for each in sums]
    np.testing.assert_allclose(flat_forecast(np.array(values, float), 3), expected, atol=1e-9)


def test_the_daily_baseline_repeats_the_last_such_weekday_that_was_seen():
    values = np.tile([100.0, 200, 300, 400, 500, 600, 700], 4) + np.arange(28)
    values[-7] = np.nan
    quantiles = flat_forecast(values, 9, cycle=7)
    np.testing.assert_allclose(quantiles[:, 11], [values[-14], *values[-6:], values[-14], values[-6]])
    np.testing.assert_allclose(quantiles[:, -1] - quantiles[:, 11], [14, 7, 7, 7, 7, 7, 7, 21, 14])
    assert np.isnan(flat_forecast(values[:7], 2, cycle=7)).all()
