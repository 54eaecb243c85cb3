import jax
import known_likelihood as known
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm

import epiberg
from epiberg.inference.likelihood_free.covariance import estimate_covariance, missed_covariance
from epiberg.inference.likelihood_free.emulator import fit_emulator
from epiberg.inference.runtime import fitting_context

CHANCES = [0.025, 0.25, 0.5, 0.75, 0.975]


class Counted:
    def __init__(self, stop_after=np.inf):
        self.calls, self.stop_after = [], stop_after

    def __call__(self, key, parameters):
        if len(self.calls) >= self.stop_after:
            raise KeyboardInterrupt
        self.calls.append(parameters)
        return known.simulate(key, parameters)


def calibrate(simulate, **options):
    return epiberg.calibrate(simulate, known.PRIORS, known.OBSERVED, noise=known.NOISE, **options)


def assert_exact(fit):
    assert fit.converged
    for name, exact in known.exact_quantiles(CHANCES).items():
        assert_allclose(
            np.quantile(fit.tree["posterior"][name], CHANCES), exact, atol=0.1 * (exact[-1] - exact[0])
        )


@pytest.fixture(scope="module")
def emulated():
    simulate = Counted()
    return calibrate(simulate, budget=1000), simulate


def test_the_emulator_gives_the_exact_posterior_within_its_budget(emulated, tmp_path):
    fit, simulate = emulated
    assert_exact(fit)
    assert len(simulate.calls) == fit.record["sampling"]["runs"] <= 1000
    fit.save(tmp_path)
    assert_frame_equal(epiberg.load(tmp_path).estimates(), fit.estimates())


@pytest.mark.slow
@pytest.mark.long
def test_smc_gives_the_exact_posterior():
    assert_exact(calibrate(known.simulate, method="smc", draws=500))


def test_smc_stops_at_its_budget_and_says_that_it_has_not_converged():
    simulate = Counted()
    fit = calibrate(simulate, method="smc", budget=250, chains=2, draws=50)
    assert len(simulate.calls) <= 250 and not fit.converged and "budget" in str(fit.diagnostics())


def test_an_interrupted_calibration_resumes_to_the_same_result(emulated, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        calibrate(Counted(stop_after=150), budget=1000, resume=tmp_path / "runs")
    simulate = Counted()
    resumed = calibrate(simulate, budget=1000, resume=tmp_path / "runs")
    assert 850 <= len(simulate.calls) + 2 < 860
    assert_frame_equal(resumed.estimates(), emulated[0].estimates(), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outputs", "persistence"),
    [(100, 0), (20, 0), pytest.param(400, 0, marks=pytest.mark.long), (100, 0.8)],
)
def test_the_emulators_interval_is_the_exact_one_however_many_the_outputs(outputs, persistence):
    covariance = persistence ** abs(np.arange(outputs)[:, None] - np.arange(outputs))
    root, weights = np.linalg.cholesky(covariance), np.linalg.inv(covariance + 0.01 * np.eye(outputs)).sum(0)

    def simulate(key, parameters):
        return parameters["m"] + root @ np.random.default_rng(jax.random.key_data(key).tolist()).normal(
            size=outputs
        )

    rng = np.random.default_rng(outputs)
    observed = 0.7 + root @ rng.normal(size=outputs) + rng.normal(0, 0.1, outputs)
    exact = norm(weights @ observed / (1 + weights.sum()), (1 + weights.sum()) ** -0.5)
    fit = epiberg.calibrate(simulate, {"m": "normal:mean=0,sd=1"}, observed, noise=0.1)
    (found,) = fit.estimates().itertuples()
    assert fit.converged and not fit.warnings
    assert exact.cdf(found.upper) - exact.cdf(found.lower) >= 0.9
    assert found.upper - found.lower <= 1.5 * np.ptp(exact.interval(0.95))


def test_a_covariance_from_few_runs_is_mended_in_the_direction_that_decides_the_parameter():
    """Every fourth output shares a weak error, too weak to stand out among 200 outputs in 100 runs."""
    shared, noise, slopes = np.arange(200) % 4 == 0, 0.01 * np.eye(200), np.ones((200, 1))
    truth = np.eye(200) + 0.02 * np.outer(shared, shared) + 0.004
    residuals = np.random.default_rng(0).multivariate_normal(np.zeros(200), truth, 100, method="cholesky")
    with fitting_context():
        first = estimate_covariance(residuals)
        mended = first + missed_covariance(residuals, slopes, noise)

    def actual_over_promised(covariance):
        weights = np.linalg.solve(covariance + noise, slopes[:, 0])
        return weights @ (truth + noise) @ weights / weights.sum()

    assert actual_over_promised(first) > 1.5
    assert actual_over_promised(mended) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("method", "observed"), [("emulator", -6.0), pytest.param("smc", 6.0, marks=pytest.mark.slow)]
)
def test_data_far_outside_the_prior_get_the_exact_interval_and_a_warning(method, observed):
    fit = epiberg.calibrate(
        lambda key, p: [p["m"]], {"m": "normal:mean=0,sd=1"}, [observed], noise=0.2, method=method
    )
    (found,) = fit.estimates().itertuples()
    assert_allclose([found.lower, found.upper], norm(observed * 25 / 26, 26**-0.5).interval(0.95), atol=0.06)
    assert fit.converged and "outside the prior of m" in fit.warnings[0]


def test_a_posterior_that_reaches_the_last_value_a_simulator_can_take_has_not_converged(monkeypatch):
    monkeypatch.setattr("epiberg.workflows.calibrate.LIMIT", 3.7)
    fit = epiberg.calibrate(lambda key, p: [p["m"]], {"m": "normal:mean=0,sd=1"}, [6.0], noise=0.2)
    assert not fit.converged and "m is cut short" in repr(fit)


def test_the_emulator_finds_a_curve_and_the_noise_about_it():
    rng = np.random.default_rng(0)
    u, new = rng.normal(size=(300, 2)), rng.normal(size=(50, 2)).clip(-1.5, 1.5)

    def curve(u):
        return np.column_stack([np.sin(u[:, 0]), u[:, 0] * u[:, 1], u[:, 1] ** 2])

    covariance = 0.01 * np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 4]])
    emulator, _ = fit_emulator(
        u, curve(u) + rng.multivariate_normal(np.zeros(3), covariance, 300), np.zeros(2, bool), 3, 300, 320
    )
    assert np.abs(emulator.mean(new, xp=np) - curve(new)).mean() < 0.03
    assert_allclose(emulator.covariance, covariance, atol=0.004, rtol=0.3)


def test_the_emulator_gives_an_output_that_stops_at_zero_its_true_chance_of_zero():
    rng = np.random.default_rng(0)
    u, new = rng.normal(size=(400, 1)), np.array([[-1.5], [-0.5], [0], [0.5], [1.5]])
    outputs = u + rng.normal(0, 0.5, (400, 2))
    outputs = np.column_stack([outputs[:, 0], outputs[:, 1].clip(0), np.zeros(400)])
    emulator, _ = fit_emulator(u, outputs, np.zeros(1, bool), 1, 400, 400, floored=[1, 2])
    means = emulator.mean(new, xp=np)
    chances = norm.cdf(0, means[:, 1], np.sqrt(emulator.covariance[1, 1]))
    assert_allclose(chances, norm.cdf(0, new[:, 0], 0.5), atol=0.07)
    assert not means[:, 2].any()


@pytest.mark.parametrize(
    ("simulate", "options", "message"),
    [
        (known.simulate, {"budget": 10}, "budget= must be from 80"),
        (known.simulate, {"method": "abc"}, "Choose from: ensemble, emulator, smc"),
        (known.simulate, {"scheduler": "nonsense://"}, "No Dask scheduler"),
        (lambda key, parameters: [1.0], {}, "gives 1 numbers, and 10"),
        (lambda key, parameters: np.full(10, np.nan), {}, "not finite at"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(simulate, options, message):
    with pytest.raises(epiberg.InputError, match=message):
        calibrate(simulate, **options)
