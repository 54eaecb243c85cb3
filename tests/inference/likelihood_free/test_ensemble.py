import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg

import epiberg
from epiberg.inference.likelihood_free.regression import _smoothed, changing_regression, pooled_regression

UNKNOWNS, OUTPUTS, NOISE, PRIOR_MEAN, PRIOR_SD = 12, 20, 0.5, 1, 2
SLOPES = np.random.default_rng(0).normal(size=(OUTPUTS, UNKNOWNS)).cumsum(axis=1) / 3
OBSERVED = SLOPES @ np.linspace(-2, 3, UNKNOWNS) + np.random.default_rng(1).normal(0, NOISE, OUTPUTS)
PRIORS = {f"x{place}": f"normal:mean={PRIOR_MEAN},sd={PRIOR_SD}" for place in range(UNKNOWNS)}


class Linear:
    def __init__(self, stop_after=np.inf):
        self.calls, self.stop_after = [], stop_after

    def __call__(self, key, parameters):
        if len(self.calls) >= self.stop_after:
            raise KeyboardInterrupt
        self.calls.append(parameters)
        return SLOPES @ [parameters[name] for name in PRIORS]


def calibrate(simulate, observed=OBSERVED, **options):
    return epiberg.calibrate(
        simulate, PRIORS, observed, noise=NOISE, method="ensemble", budget=400, **options
    )


@pytest.fixture(scope="module")
def linear():
    simulate = Linear()
    return calibrate(simulate), simulate


def test_the_ensemble_gives_the_exact_posterior_of_a_linear_simulator_within_its_budget(linear):
    fit, simulate = linear
    covariance = np.linalg.inv(SLOPES.T @ SLOPES / NOISE**2 + np.eye(UNKNOWNS) / PRIOR_SD**2)
    mean = covariance @ (SLOPES.T @ OBSERVED / NOISE**2 + PRIOR_MEAN / PRIOR_SD**2)
    draws = np.array([fit.tree["posterior"][name].to_numpy().ravel() for name in PRIORS]).T
    scores = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert_allclose(scores.mean(axis=1), 0, atol=0.05)
    assert_allclose(np.cov(scores), np.eye(UNKNOWNS), atol=0.05)
    assert fit.converged and len(simulate.calls) == fit.record["sampling"]["runs"] <= 400


def test_an_interrupted_ensemble_resumes_to_the_same_result(linear, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        calibrate(Linear(stop_after=150), resume=tmp_path / "runs")
    resumed = calibrate(Linear(), resume=tmp_path / "runs")
    assert resumed.record["sampling"]["runs_found_on_disk"] > 100
    assert_frame_equal(resumed.estimates(), linear[0].estimates(), check_exact=True)


def test_data_that_the_simulator_cannot_give_have_not_converged():
    out_of_reach = 30 * NOISE * linalg.null_space(SLOPES.T)[:, 0]
    fit = calibrate(Linear(), OBSERVED + out_of_reach)
    assert not fit.converged and "fresh runs miss the data" in str(fit.diagnostics())


def test_a_budget_too_small_for_an_ensemble_is_refused_before_any_run():
    with pytest.raises(epiberg.InputError, match="must be from 208"):
        epiberg.calibrate(Linear(0), PRIORS, OBSERVED, noise=NOISE, method="ensemble", budget=207)


@pytest.mark.parametrize("seed", range(3))
def test_smoothing_over_periods_is_the_dense_solution(seed):
    rng, periods, size = np.random.default_rng(seed), 5, 3
    features, pull = rng.normal(size=(periods, 1, 6, size)), rng.normal(size=(periods, 1, size, 1))
    information, variances = features.mT @ features, rng.uniform(0.1, 2, (periods - 1, 1, size))
    steps = np.kron(np.diff(np.eye(periods), axis=0), np.eye(size))
    covariance = np.linalg.inv(linalg.block_diag(*information[:, 0]) + steps.T / variances.ravel() @ steps)
    exact = covariance @ pull.ravel()
    means, squares = _smoothed(information, pull, variances)
    assert_allclose(means.ravel(), exact)
    assert_allclose(squares.ravel(), (steps @ exact) ** 2 + np.diag(steps @ covariance @ steps.T))


def test_a_steady_slope_is_learnt_from_all_periods_and_another_may_jump():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(30, 1, 25, 2))
    truth = np.column_stack([np.full(30, 0.5), np.arange(30) >= 15])[:, None]
    targets = (features @ truth[..., None])[..., 0] + rng.normal(0, 0.2, (30, 1, 25))
    found = changing_regression(features, targets, 1 + 0 * targets, 0 * targets, np.full(2, 0.01))
    error_of_one_period = 0.2 / np.sqrt(25)
    assert abs(found - truth)[..., 0].max() < error_of_one_period and abs(found - truth).max() < 0.1


def test_series_that_are_alike_share_a_slope_and_keep_one_that_differs():
    rng = np.random.default_rng(0)
    features = np.insert(rng.normal(size=(10, 8, 10, 2)), 0, 1, axis=-1)
    truth = np.column_stack([rng.normal(size=8), np.full(8, 0.5), rng.normal(0, 0.5, 8)])
    targets = (features @ truth[..., None])[..., 0] + rng.normal(0, 0.3, (10, 8, 10))
    found = pooled_regression(features, targets, 1 + 0 * targets, 0.09 + 0 * targets, np.full(3, 0.01))
    error_of_one_series = 0.3 / np.sqrt(100)
    assert found[..., 1].std(axis=1).max() < error_of_one_series / 2
    assert abs(found - truth)[..., 1:].max() < 5 * error_of_one_series
