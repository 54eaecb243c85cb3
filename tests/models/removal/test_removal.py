from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from helpers import assert_arviz_agrees_on_loo, rows, scalar
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from numpyro import distributions as dist
from scipy import special, stats

import epiberg
from epiberg import InputError, Removal
from epiberg.data import example, read_rounds
from epiberg.inference.runtime import fitting_context
from epiberg.models.removal import exact, lattice
from epiberg.models.removal.classical import maximum_likelihood
from epiberg.models.removal.detection import Detection, published_alpha
from epiberg.simulators.removal import known_alive
from epiberg.workflows import removal_study as study

TAIPEI = example("taipei_saunas")


def figures(model, source):
    with fitting_context():
        return exact.size_figures(model.prepare(source).source.exact)


def test_exact_posterior_has_the_checked_values():
    rounds = read_rounds(TAIPEI)
    assert published_alpha(rounds.found, rounds.effort) == pytest.approx(0.20879, abs=5e-6)
    fit = epiberg.fit(Removal(sampler="exact"), TAIPEI)
    population = rows(fit, "population")
    assert_allclose(population["mean"], [56.54, 69.70, 78.32, 94.53, 121.29], atol=0.01)
    assert_allclose(population["sd"], [20.07, 21.16, 22.15, 24.34, 29.72], atol=0.01)
    assert_array_equal(population["median"], [55, 69, 77, 93, 119])
    assert_array_equal(population["lower"], [24, 34, 43, 57, 76])
    assert_array_equal(population["upper"], [98, 111, 122, 144, 184])
    assert_allclose(population["mean"] - rows(fit, "undetected")["mean"], [7, 31, 37, 49, 68])
    assert scalar(fit, "detection").mean == pytest.approx(0.0959, abs=5e-5)
    at_one_tenth = figures(Removal(detection=dist.Uniform(0.025, 0.175)), TAIPEI)
    # These carry the error of a 200-point midpoint rule over p. With 3,000 points the last is 210.258.
    assert_allclose(at_one_tenth["mean"], [107.06, 130.72, 144.01, 167.84, 210.21], rtol=3e-4)
    assert at_one_tenth["mean"][-1] == pytest.approx(210.258, abs=0.001)


@pytest.mark.parametrize("sampler", ["nuts", pytest.param("gibbs", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "options", [{"growth": "flat"}, {"growth": "closed", "survival": 0.9, "detection": dist.Beta(10, 90)}]
)
def test_samplers_agree_with_the_exact_posterior(sampler, options):
    fit = epiberg.fit(Removal(sampler=sampler, **options), TAIPEI, seed=3)
    truth = figures(Removal(**options), TAIPEI)
    assert fit.converged
    error = truth["sd"] / np.sqrt(fit.diagnostics().min_ess_bulk)
    assert (abs(rows(fit, "population")["mean"] - truth["mean"]) < 4 * error).all()
    assert_allclose(rows(fit, "population")["sd"], truth["sd"], rtol=0.08)
    assert (fit.tree["posterior"]["population"].diff("round") >= 0).all()
    assert "log_likelihood" not in fit.tree.children  # the rounds have only a joint probability


@settings(max_examples=8)
@given(
    st.lists(st.integers(0, 5), min_size=3, max_size=3).filter(any), st.floats(0.5, 1), st.floats(0.5, 0.8)
)
def test_the_recursion_equals_a_sum_over_every_ordered_population(found, survival, detection):
    found, effort = np.array(found, float), np.array([1, 1.2, 0.9])
    pools = np.array(list(combinations_with_replacement(range(90), 3))) - known_alive(found, survival)
    pools = pools[(pools >= found - 1e-9).all(axis=1)]
    chance = detection * effort
    total = (special.binom(pools, found) * chance**found * (1 - chance) ** (pools - found)).prod(axis=1).sum()
    with fitting_context():
        grid = lattice.build_lattice(found, effort, survival, 100)
        assert lattice.log_marginal(grid, lattice.round_terms(grid, detection), False) == pytest.approx(
            np.log(total), abs=1e-6
        )


def test_coarse_cells_give_the_answer_of_whole_numbers():
    found, effort, prior = np.array([300.0, 280, 330]), np.ones(3), Detection(None, 1.0, 0.05, 0.3)
    with fitting_context():
        coarse = exact.exact_posterior(found, effort, 1.0, prior, False)
        every = lattice.build_lattice(found, effort, 1.0, 10_000, cell=1e-9)
        fine = exact.Exact(every, *map(np.asarray, exact.integrate(every, prior, False, 192, 3)))
    assert coarse.lattice.width.max() > 10 and every.width.max() == 1
    for name in ("mean", "sd"):
        assert_allclose(exact.size_figures(coarse)[name], exact.size_figures(fine)[name], rtol=1e-3)


def test_a_heavy_tail_is_not_cut_by_the_cap():
    """With equal effort, N − Σu given p is negative binomial, and p has a closed-form density."""
    found = np.array([9, 10, 8])
    p = np.geomspace(1e-9, 1 - 1e-9, 200_001)
    caught = 1 - (1 - p) ** 3
    weight = (
        p
        * stats.beta.pdf(p, 4, 30)
        * p ** found.sum()
        * (1 - p) ** (found @ [0, 1, 2])
        / caught ** (found.sum() + 1)
    )
    mean = np.average(found.sum() + (found.sum() + 1) * (1 - caught) / caught, weights=weight)
    ours = figures(Removal(growth="closed", detection=dist.Beta(4, 30)), pd.DataFrame({"found": found}))
    assert ours["mean"][0] == pytest.approx(mean, rel=1e-3)


def test_maximum_likelihood_matches_the_published_answers(reference):
    answers = pd.read_csv(reference / "removal" / "published_answers.csv").query(
        "method in ('Moran', 'Burnham')"
    )
    assert len(answers) == 17
    for answer in answers.itertuples():
        found = np.array(answer.catches.split(), float)
        ours = maximum_likelihood(found, np.ones(len(found)))
        assert ours.detection == pytest.approx(answer.p, abs=0.0051)
        if answer.method == "Moran":
            assert_allclose(ours[:3], [answer.N, answer.N_lower95, answer.N_upper95], atol=0.11)
        else:
            assert round(ours.population) == answer.N


@pytest.mark.parametrize(
    "prior",
    [dist.Uniform(0, 0.2), dist.Beta(7, 60), dist.Beta(1, 1), dist.Uniform(0.3, 0.5), dist.Normal(0.1, 0.01)],
)
def test_priors_that_leave_no_usable_posterior_are_refused(prior):
    with pytest.raises(InputError, match="detection="):
        epiberg.fit(Removal(detection=prior), TAIPEI)


@pytest.mark.parametrize("found", [[0, 4, 6, 5, 5], [3, 9, 4, 5, 5]])
def test_without_a_usable_alpha_the_run_finishes_with_a_warning(found):
    fit = epiberg.fit(Removal(sampler="exact"), pd.DataFrame({"found": found}))
    assert "detection=" in fit.warnings[0]
    assert np.isfinite(fit.estimates()[["mean", "sd", "lower", "upper"]]).all(axis=None)


def test_closed_catches_that_do_not_fall_are_called_prior_driven():
    level, falling = (
        epiberg.fit(Removal(sampler="exact", growth="closed"), pd.DataFrame({"found": found}))
        for found in ([10, 12, 11, 10, 13], [88, 42, 21, 9, 5])
    )
    assert "rest more on the prior" in repr(level) and "no maximum-likelihood" in " ".join(level.warnings)
    assert "on the prior" not in repr(falling) and not falling.warnings


@pytest.mark.slow
def test_poisson_growth_matches_rejection_sampling_of_the_process_itself(tmp_path):
    found, rng, tries = np.array([3, 2, 4]), np.random.default_rng(0), 2_000_000
    p, initial = rng.uniform(0.1, 0.4, tries), rng.lognormal(np.log(12), 0.5, tries)
    newcomers, pool = initial * rng.exponential(0.5, tries), rng.poisson(initial)
    left, matches = [], np.ones(tries, bool)
    for count in found:
        caught = rng.binomial(pool, p)
        matches &= caught == count
        left.append(pool - caught)
        pool = left[-1] + rng.poisson(newcomers)
    model = Removal(
        growth="poisson", detection=dist.Uniform(0.1, 0.4), initial=dist.LogNormal(np.log(12), 0.5)
    )
    fit = epiberg.fit(model, pd.DataFrame({"found": found}))
    assert fit.converged and fit.tree["prior_predictive"]["found"].shape[-1] == 3
    assert_arviz_agrees_on_loo(fit, tmp_path, 3)
    assert_allclose(rows(fit, "undetected")["mean"], np.array(left)[:, matches].mean(axis=1), rtol=0.05)
    assert_allclose(rows(fit, "undetected")["sd"], np.array(left)[:, matches].std(axis=1), rtol=0.08)


@pytest.mark.slow
def test_the_studys_batched_fits_equal_single_ones():
    rounds = read_rounds(TAIPEI)
    ranges = [(0.025, 0.175), (0.004, 0.028)]
    with fitting_context():
        together = study.fit_together(np.array([rounds.found] * 2), rounds.effort, ranges)
    for mean, bounds in zip(together[0], ranges, strict=True):
        assert_allclose(mean, figures(Removal(detection=dist.Uniform(*bounds)), TAIPEI)["mean"], rtol=2e-3)


def test_the_coarsest_lattice_gives_the_answer_of_the_finest():
    found, effort = np.array([30_000.0, 26_000, 27_000, 25_000]), np.ones(4)
    prior = Detection(None, 1.0, 0.03, 0.3)
    with fitting_context():
        coarse = exact.exact_posterior(found, effort, 1.0, prior, False)
        cells = lattice.build_lattice(found, effort, 1.0, 1.2e6)
        fine = exact.Exact(cells, *map(np.asarray, exact.integrate(cells, prior, False, 192, 3)))
    assert len(cells.sizes) > 2 * len(coarse.lattice.sizes)
    for name in ("mean", "sd", "median"):
        assert_allclose(exact.size_figures(coarse)[name], exact.size_figures(fine)[name], rtol=0.01)
