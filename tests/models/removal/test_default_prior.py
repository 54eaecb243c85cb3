import numpy as np
import pandas as pd
import pytest
from helpers import rows
from numpy.testing import assert_allclose, assert_array_equal
from numpyro import distributions as dist

import epiberg
from epiberg import Removal
from epiberg.data import example, read_rounds
from epiberg.models.removal.default_prior import draw_by_weighting
from epiberg.simulators.removal import screen
from epiberg.workflows import removal_study as study

TAIPEI = example("taipei_saunas")


@pytest.fixture(scope="module")
def taipei():
    return epiberg.fit(Removal(), TAIPEI)


def test_taipei_has_the_checked_answer_with_the_published_one_beside_it(taipei):
    assert taipei.converged and Removal().growth is None
    last = rows(taipei, "population").iloc[-1]
    assert_allclose(last[["median", "lower"]].astype(float), [105, 74], rtol=0.05)
    assert last["upper"] == pytest.approx(492, rel=0.25)
    assert_array_equal(rows(taipei, "population_published")["median"], [55, 69, 77, 93, 119])
    assert "41 % (5 to 88 %)" in repr(taipei).replace("\n", " ") and not taipei.warnings


def test_the_studys_weighted_draws_agree_with_nuts(taipei):
    rounds = read_rounds(TAIPEI)
    draws = draw_by_weighting(rounds.found[None], rounds.effort, 20_000, np.random.default_rng(0))[0]
    sampled = taipei.tree["posterior"]["population"].to_numpy().reshape(-1, 5)
    levels = [0.1, 0.5, 0.8]
    assert_allclose(np.quantile(draws, levels, axis=0), np.quantile(sampled, levels, axis=0), rtol=0.08)


@pytest.mark.parametrize(
    "options", [{"sampler": "exact"}, {"sampler": "gibbs"}, {"detection": dist.Beta(9, 9)}]
)
def test_any_other_choice_keeps_the_published_growth(options):
    assert Removal(**options) == Removal(growth="flat", **options)


@pytest.mark.parametrize("times", [1, 200])
def test_the_default_holds_the_truth_in_the_published_designs(times):
    rng = np.random.default_rng(times)
    for chances in map(np.array, study.CHANCES):
        truth = times * study.POPULATION
        _, median, lower, upper = study.fit_by_default(screen(truth, chances, 20, rng), chances, rng)
        assert ((lower <= truth) & (truth <= upper))[:, -1].mean() >= 0.9
        assert 0.7 < np.median(median[:, -1]) / truth[-1] < 1.3


def test_tens_of_thousands_found_need_no_further_compiling(taipei, compilations):
    chances, truth = np.array(study.CHANCES[0]), 200 * study.POPULATION
    found = screen(truth, chances, 1, np.random.default_rng(0))[0]
    fit = epiberg.fit(Removal(), pd.DataFrame({"found": found, "effort": chances}))
    last = rows(fit, "population").iloc[-1]
    assert fit.converged and last["lower"] < truth[-1] < last["upper"]
    assert not compilations
