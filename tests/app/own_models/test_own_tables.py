"""What a user's model gets of a table. Its rates have gamma posteriors, which are known exactly."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
from folders import FIXTURES
from helpers import rows, scalar
from hypothesis import given
from hypothesis import strategies as st
from numpyro import distributions as dist
from own_models import CASES, WEEKS, Doubling, Steady, assert_gamma
from scipy import stats

import epiberg
from epiberg.inference.runtime import fitting_context
from epiberg.models.base import prepared

BANDS = pd.DataFrame(
    {
        "date": np.repeat(["2024-01-01", "2024-01-08"], 3),
        "age_band": ["65+", "5-14", "<5"] * 2,
        "cases": [30, 200, 8, 34, 180, 12],
    }
)


@dataclass(frozen=True)
class ByRow(epiberg.Model):
    def __call__(self, data):
        first = numpyro.sample("first", dist.Gamma(2.0, 0.1))
        numpyro.sample(
            "cases", dist.Poisson(first * 2.0 ** jnp.arange(len(data["cases"]))), obs=data["cases"]
        )


@dataclass(frozen=True)
class ByBand(epiberg.Model):
    def __call__(self, data):
        with numpyro.plate("band", data["age_band"].max() + 1):
            rate = numpyro.sample("rate", dist.Gamma(2.0, 0.1))
        numpyro.sample("cases", dist.Poisson(rate[data["age_band"]]), obs=data["cases"])


@dataclass(frozen=True)
class PerTest(epiberg.Model):
    use: object = jnp.asarray

    def __call__(self, data):
        rate = numpyro.sample("rate", dist.Gamma(2.0, 0.1))
        numpyro.sample("cases", dist.Poisson(rate * (1 + self.use(data["tests"]))), obs=data["cases"])


def dataset_of(model, table):
    with fitting_context():
        return prepared(model, table, None)


@pytest.mark.slow
def test_rows_that_come_newest_first_are_sorted_with_a_notice():
    fit = epiberg.fit(ByRow(), WEEKS[::-1])
    assert_gamma(scalar(fit, "first"), 2 + WEEKS["cases"].sum(), 0.1 + 63)
    assert list(rows(fit, "cases").index) == list(WEEKS["date"])
    assert "were sorted" in repr(fit) and "were sorted" in fit._repr_html_()
    assert not any("sorted" in note for note in dataset_of(ByRow(), WEEKS).origin.notes)


@given(st.permutations(range(6)), st.sampled_from(["%Y-%m-%d", "%d %b %Y"]))
def test_any_order_of_rows_gives_the_same_arrays(order, style):
    table = WEEKS.assign(date=pd.to_datetime(WEEKS["date"]).dt.strftime(style)).iloc[order]
    arrays = dataset_of(ByRow(), table).arrays
    assert list(arrays["cases"]) == list(WEEKS["cases"]) and list(arrays["time"]) == list(range(6))


def test_series_that_follow_one_another_keep_their_layout():
    blocks = BANDS.sort_values("age_band", kind="stable")
    assert list(dataset_of(ByBand(), blocks).arrays["cases"]) == list(blocks["cases"])


@pytest.mark.parametrize(
    ("times", "periods"),
    [
        ({"date": ["2024-01-01", "2024-01-02", "2024-01-05"]}, [0, 1, 4]),
        ({"date": ["2023-12-01", "2024-01-01", "2024-02-01", "2024-05-01"]}, [0, 1, 2, 5]),
        ({"year": [2001, 2002, 2005]}, [0, 1, 4]),
        ({"year": [2020, 2020, 2021, 2021], "week": [52, 53, 1, 3]}, [0, 1, 2, 4]),
        ({"other": [5.5, 3.5, 9.5]}, [0, 1, 2]),
    ],
)
def test_time_counts_periods_from_the_first_row(times, periods):
    dataset = dataset_of(Doubling(), pd.DataFrame(times).assign(cases=3))
    assert list(dataset.arrays["time"]) == periods and not dataset.origin.warnings


@pytest.mark.slow
def test_a_gap_is_named_unless_the_model_reads_time():
    gappy = WEEKS.drop([2, 3])
    (warning,) = dataset_of(ByRow(), gappy).origin.warnings
    assert "no row for 2024-01-15 to 2024-01-22" in warning
    fit = epiberg.fit(Doubling(), gappy)
    assert_gamma(scalar(fit, "first"), 2 + gappy["cases"].sum(), 0.1 + 1 + 2 + 16 + 32)
    assert not fit.warnings


@pytest.mark.slow
def test_a_blank_observation_leaves_the_likelihood_and_is_predicted():
    table = WEEKS.assign(cases=WEEKS["cases"].mask(WEEKS.index == 3))
    fit, shape, rate = epiberg.fit(ByRow(), table), 2 + table["cases"].sum(), 0.1 + 63 - 8
    assert_gamma(scalar(fit, "first"), shape, rate)
    exact, predicted = stats.nbinom(shape, rate / (rate + 8)), rows(fit, "cases")
    assert list(predicted.index) == list(WEEKS["date"])
    assert list(predicted.loc["2024-01-22", ["mean", "sd"]]) == pytest.approx(
        [exact.mean(), exact.std()], 0.05
    )
    assert fit.tree["log_likelihood"]["cases"].shape[-1] == 5


@pytest.mark.parametrize("use", [jnp.asarray, lambda tests: tests > 2, lambda tests: tests.astype(int)])
def test_any_other_blank_that_the_model_reads_is_refused_by_its_row(table, use):
    path = table("date,cases,tests|2024-01-03,5,3|2024-01-02,4,|2024-01-01,6,1")
    with pytest.raises(epiberg.InputError, match=r"row 3 \(2024-01-02\), column 'tests': this cell is blank"):
        epiberg.fit(PerTest(use), path)


@pytest.mark.parametrize("model", [ByRow(), PerTest(jnp.nan_to_num)])
def test_a_blank_that_the_model_passes_over_or_deals_with_is_let_through(table, model):
    path = table("date,cases,tests|2024-01-01,5,3|2024-01-02,4,|2024-01-03,6,1")
    assert np.isnan(dataset_of(model, path).arrays["tests"][1])


@pytest.mark.slow
def test_text_arrives_as_codes_and_its_labels_reach_the_estimates_and_predictions():
    fit = epiberg.fit(ByBand(), BANDS)
    assert list(fit.estimates().query("quantity == 'rate'")["group"]) == ["<5", "5-14", "65+"]
    for band, cases in BANDS.groupby("age_band")["cases"]:
        assert_gamma(scalar(fit, "rate", band), 2 + cases.sum(), 2.1)
        assert list(rows(fit, "cases", band).index) == ["2024-01-01", "2024-01-08"]

    later = pd.DataFrame({"date": ["2024-01-15"], "age_band": ["65+"]})
    assert scalar(fit.predict(later), "cases", "65+").mean == pytest.approx(66 / 2.1, rel=0.03)
    with pytest.raises(epiberg.InputError, match="the fit has no '15-64'"):
        fit.predict(later.assign(age_band="15-64"))


def test_a_model_of_the_first_release_gives_the_answer_that_it_saved():
    then, now = epiberg.load(FIXTURES / "format1" / "own-model"), epiberg.fit(Steady(), CASES)
    columns = ["mean", "sd", "lower", "upper"]
    assert np.allclose(now.estimates()[columns][:2], then.estimates()[columns], atol=0.15)
    assert list(now.estimates()["quantity"].unique()) == ["rate", "unused", "cases"] and not now.warnings


def test_a_model_that_loops_over_its_columns_meets_those_of_the_first_release():
    met = []

    class Looping(epiberg.Model):
        def __call__(self, data):
            met.append(list(data))

    dataset_of(Looping(), BANDS)
    assert met == [["cases"]]
