"""Curves of nearly one length share compiled code, through padding that changes nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epiberg
from epiberg import BackProjection, delays
from epiberg.data import ReadOptions
from epiberg.inference import compiling
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Target, potential_and_gradient
from epiberg.workflows.posterior import Posterior
from epiberg.workflows.sampling import FitSampler

WAVE = np.random.default_rng(0).poisson(3 + 40 * np.exp(-(((np.arange(50) - 25) / 8) ** 2)))


def table(counts, step="D"):
    return pd.DataFrame(
        {"date": pd.date_range("2022-01-03", periods=len(counts), freq=step), "onsets": counts}
    )


@pytest.mark.parametrize(
    ("options", "counts", "reading"),
    [
        ({"noise": "negbin", "weekday": True}, table(["<5", 0, 0, *WAVE[:20]]), ReadOptions(zeros="batched")),
        ({"forecast": 7}, table(WAVE[20:32], "7D"), ReadOptions(absent="zero")),
    ],
)
def test_padding_adds_only_independent_normals_to_the_posterior(options, counts, reading):
    model = BackProjection(delays.gamma(mean=5, sd=2), **options)
    with fitting_context():
        dataset = model.prepare(counts, reading)
        padded, plain = Posterior(model, dataset, Sampling()), Target.of(model, dataset.arrays)
        position = np.random.default_rng(1).normal(size=padded.target.size)
        spare = padded.target.slices["_log_infections"].start + np.arange(padded.target.size - plain.size)
        energy, gradient = potential_and_gradient(padded.target, position, padded.data)
        expected, slope = potential_and_gradient(plain, np.delete(position, spare), dataset.arrays)
    assert len(spare) and float(energy) == pytest.approx(
        float(expected) + position[spare] @ position[spare] / 2
    )
    np.testing.assert_allclose(np.delete(gradient, spare), slope, rtol=1e-8, atol=1e-8)


def test_weighing_poisson_noise_compiles_nothing_more(monkeypatch):
    model = BackProjection(delays.parse("cholera"), noise="poisson", pad=4)
    with fitting_context():
        dataset, sample = model.prepare(table(WAVE)), FitSampler(Sampling())
        expected = sample.approximation(model, dataset).log_evidence
        sample.approximation(replace(model, noise="negbin"), dataset)
        monkeypatch.delattr(compiling, "_load_or_compile")
        found = sample.approximation(*model._as_poisson(dataset)).log_evidence
    assert found == pytest.approx(expected, abs=0.05)


def test_a_longer_curve_compiles_nothing_and_shows_no_padding(monkeypatch):
    model = BackProjection(delays.parse("cholera"), method="laplace", noise="poisson", weekday=False, pad=4)
    epiberg.fit(model, table(WAVE[:45]))
    monkeypatch.setattr(compiling, "_load_or_compile", lambda function, *_: pytest.fail(function.__name__))
    tree = epiberg.fit(model, table(WAVE)).tree
    assert {size for group in tree.children.values() for size in group.sizes.values()} <= {
        1,
        4,
        50,
        54,
        500,
        1000,
    }
    assert list(tree["observed_data"]["counts"]) == list(WAVE)
    assert np.corrcoef(tree["posterior"]["expected_onsets"].mean(("chain", "draw")), WAVE)[0, 1] > 0.9
