"""The influenza forecast's parts against plain references. Nothing here compiles a sampler."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import epiberg
from epiberg.data.flu.days_off import Holidays
from epiberg.data.splitting import with_groups
from epiberg.models.base import prepared, rows_for
from epiberg.models.forecast.equations import Growth, log_density
from epiberg.models.forecast.feasts import feasts_in
from epiberg.models.forecast.gaps import false_zeros
from epiberg.models.forecast.revisions import draw_revisions

WEEKS = pd.date_range("2012-01-01", periods=260, freq="7D")
WAVE = 500 * np.exp(np.cos(2 * np.pi * np.arange(260) / 52.18))


def noisy(seed=0):
    return np.round(WAVE * np.random.default_rng(seed).lognormal(0, 0.03, 260))


def arranged(columns, **options):
    frame = pd.DataFrame(columns, WEEKS.rename("date")).melt(ignore_index=False).dropna().reset_index()
    return pooled(frame.set_axis(["date", "place", "visits"], axis=1), **options)


def pooled(frame, **options):
    model = epiberg.FluForecast(**options)
    return prepared(model, with_groups(rows_for(model, frame, None), "place"), None)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_density_is_scipys_multivariate_t_over_the_locations_seen(seed):
    rng = np.random.default_rng(seed)
    mean, observed = rng.normal(size=(2, 3, 5))
    own, shared, df = rng.lognormal(size=(3, 5)), rng.lognormal(size=(3, 1)), rng.uniform(2, 9)
    seen = (rng.random((3, 5)) < 0.7) | np.eye(3, 5, dtype=bool)
    with jax.enable_x64(True):
        ours = np.array(log_density(observed, seen * 1.0, Growth(mean, own, shared), df))
    for week, at in enumerate(seen):
        theirs = stats.multivariate_t(mean[week, at], np.diag(own[week, at]) + shared[week], df)
        assert ours[week] == pytest.approx(theirs.logpdf(observed[week, at]))


def test_the_feasts_fall_on_their_dates_and_a_calendar_keeps_only_its_own():
    starts = np.array(["2016-02-07", "2016-11-20", "2016-12-25"], "datetime64[D]").astype(int)
    weeks = starts[0] + 7 * np.arange(-150, 47)
    closed = feasts_in(weeks, None).closed[np.isin(weeks, starts)]
    np.testing.assert_allclose(closed * 5.5, [[0, 0, 4, 0], [0, 0, 0, 2], [3, 2.5, 0, 0]])
    for country, kept in {"TW": [0, 0, 1, 0, 1], "US": [1, 1, 0, 1, 1]}.items():
        assert list(feasts_in(weeks, Holidays(country)).closed.any(axis=0)) == kept


def test_a_dip_at_lunar_new_year_is_found_without_being_named():
    share = feasts_in(WEEKS.to_numpy().astype("datetime64[D]").astype(int), None).closed[:, 2]
    jumps = arranged({"A": np.round(noisy() * np.exp(-0.8 * share))}).source.scale.jumps[:260]
    np.testing.assert_allclose(jumps, -0.8 * share, atol=0.13)


@pytest.mark.parametrize(
    ("values", "is_count", "expected"),
    [
        ([90, 80, 70, 0, 0, 60], True, [3, 4]),
        ([0, 0, 70, 80, 90, 0], True, [0, 1, 5]),
        ([3, 1, 2, 0, 0, 0, 0, 0], True, []),
        ([1.21, 1.22, 1.3, 0, 1.1], False, []),
        ([1.21, 1.22, 1.3, 0, 0, 0, 0, 1.1, 1, 1, 0], False, [3, 4, 5, 6, 10]),
        ([0.3, 0.2, 0.1, 0, 0, 0, 0, 0], False, []),
    ],
)
def test_zeros_are_believed_unless_they_stand_beside_high_figures(values, is_count, expected):
    assert list(np.flatnonzero(false_zeros(np.array(values, float), is_count))) == expected


def test_locations_that_start_late_fall_behind_or_stop_are_told_apart():
    week = np.arange(260)
    spans = {"whole": week >= 0, "late": week > 240, "behind": week < 258, "stopped": week < 240}
    columns = {name: np.where(span, noisy(), np.nan) for name, span in (spans | {"new": week > 257}).items()}
    groups = arranged(columns | {"halved": np.where(week < 259, noisy(), 400)})._groups
    assert groups["whole"][1:] == ([], "")
    for name, words in {"late": "begin only on", "behind": "further to look", "halved": "fell far"}.items():
        assert words in "".join(groups[name].warnings) and not groups[name].refusal
    assert "figures stop at" in groups["stopped"].refusal and "2 weeks" in groups["new"].refusal


def test_excluded_weeks_are_not_learnt_from():
    pandemic = (WEEKS >= "2013-05-05") & (WEEKS <= "2013-08-31")
    calm, wild = (
        arranged({"A": noisy() * (1 + k * pandemic)}, exclude="2013-05-05:2013-08-31") for k in (0, 9)
    )
    np.testing.assert_equal(calm.arrays["growth"], wild.arrays["growth"])
    assert (calm.arrays["weights"] > 0).sum() == 259 - pandemic.sum() - 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": "2013-05-05"}, "write FROM:TO"),
        ({"exclude": "2014-01-01:2013-01-01"}, "ends before it begins"),
        ({"exclude": "2012-02-01:2020-01-01"}, "too short to forecast from"),
        ({"holidays": "XX"}, "^holidays: no holidays are known"),
        ({"forecast": 0}, "from 1 to 26 weeks"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(epiberg.InputError, match=message):
        arranged({"A": noisy()}, **options)


def test_revisions_are_learnt_for_each_location():
    rng, rows = np.random.default_rng(0), []
    for place, (shortfall, sd) in {"low": (0.2, 0.02), "erratic": (0, 0.1), "final": (0, 0)}.items():
        final = noisy()
        for issue in range(260):  # the early issues were filled in later, and show no revision
            first = final[issue] * np.exp(rng.normal(-shortfall, sd) * (issue >= 200))
            rows += [(WEEKS[issue], place, WEEKS[issue], round(first))]
            rows += [(WEEKS[issue], place, WEEKS[issue - 1], final[issue - 1])] * (issue > 0)
    panel = pooled(pd.DataFrame(rows, columns=["issued", "place", "date", "visits"])).source
    drawn = draw_revisions(panel, 4000, rng)
    settled = panel.scale.values(panel.logs[-1] + drawn[..., 0], np.array([259]))
    lower, median, upper = np.quantile(settled, [0.1, 0.5, 0.9], axis=0) / noisy()[-1]
    np.testing.assert_allclose(median, 1, atol=0.08)
    assert upper[2] - lower[2] < 0.05 < upper[1] - lower[1] and not drawn[..., 1:].any()


def test_a_location_with_no_cases_has_no_say_and_one_with_few_has_little():
    def wave(**others):
        return arranged({"A": noisy(), "B": noisy(1), **others}).arrays["terms"]["shared"]

    np.testing.assert_allclose(wave(none=np.zeros(260)), wave())
    excess, with_few = (each[5] for each in (wave(), wave(few=1.0 * (np.arange(260) % 40 == 0))))
    assert with_few.std() > 0.75 * excess.std() > 0.3


def test_a_file_of_one_winters_holidays_is_warned_of_and_keeps_christmas(table):
    dataset = arranged({"A": noisy()}, holidays=table("date|2016-12-26|2017-01-02"))
    assert "has none in '2012'" in dataset.origin.warnings[0] and dataset.source.feasts.closed[:, 0].any()
