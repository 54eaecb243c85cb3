import numpy as np
import pandas as pd
import pytest
from helpers import rows, scalar
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, special

import epiberg
from epiberg.models.backprojection.classical import ems


def broad_street(**options):
    model = epiberg.BackProjection(epiberg.delays.parse("cholera"), method="ems", **options)
    return epiberg.fit(model, epiberg.data.example("broad_street"))


@pytest.mark.parametrize(
    ("smooth", "checked"),
    [
        (2, [16.947, 60.742, 116.401, 125.953, 84.234, 43.975]),
        (10, [37.371, 60.755, 79.594, 84.869, 75.241, 57.605]),
    ],
)
def test_checked_curves(smooth, checked):
    infections = rows(broad_street(smooth=smooth), "infections")["1854-08-29":"1854-09-03"]
    assert_allclose(infections["mean"], checked, atol=1e-3)
    assert ((infections["lower"] < checked) & (checked < infections["upper"])).all()


def test_checked_total_and_the_published_stop():
    assert scalar(broad_street(smooth=2), "total_infections").mean == pytest.approx(571.08, abs=0.005)
    early = broad_street(smooth=2, published_stop=True)
    assert early.record["sampling"]["steps"] == 2
    assert rows(early, "infections")["mean"].max() == pytest.approx(114.88, abs=0.005)


def ems_by_the_equations(counts, pmf, k, steps):
    days = len(counts)
    f = np.pad(pmf, (0, days))
    rate = np.ones(days)
    for _ in range(steps):
        phi = np.zeros(days)
        for t in range(days):
            seen = f[: days - t].sum()
            terms = [
                counts[t + d] * f[d] / (rate[: t + d + 1] @ f[t + d :: -1])
                for d in range(days - t)
                if counts[t + d]
            ]
            phi[t] = rate[t] / seen * sum(terms) if seen else phi[t - 1]
        rate = np.convolve(
            np.r_[np.zeros(k // 2), phi, np.full(k // 2, phi[-1])],
            special.binom(k, np.arange(k + 1)) / 2**k,
            "valid",
        )
    return rate


def test_days_that_no_onset_can_inform_hold_the_last_value():
    counts = np.array([2, 5, 9, 14, 11, 12, 15])
    model = epiberg.BackProjection(epiberg.delays.pmf([0, 0, 0.6, 0.4]), method="ems", smooth=4)
    expected = ems_by_the_equations(np.pad(counts, (3, 0)), [0, 0, 0.6, 0.4], 4, 300)
    assert_allclose(rows(epiberg.fit(model, pd.Series(counts)), "infections")["mean"], expected, atol=1e-4)


@given(st.lists(st.integers(0, 50), min_size=4, max_size=12).filter(any), st.floats(0.05, 0.95))
def test_plain_em_never_lowers_the_likelihood(counts, share):
    counts = np.array(counts, float)[:, None]
    operator = sparse.csr_array(share * np.eye(len(counts)) + (1 - share) * np.eye(len(counts), k=-1))
    means = [operator @ ems(operator, counts, 0, most_steps=steps).infections for steps in range(1, 9)]
    assert (np.diff([(special.xlogy(counts, mean) - mean).sum() for mean in means]) > -1e-9).all()


def test_hong_kongs_first_month_cannot_date_the_peak_against_a_later_event(reference):
    onsets = pd.read_csv(reference / "onset" / "sars_hong_kong_2003.csv")
    events = {"33": "Quarantine", "15": "Alert"}
    model = epiberg.BackProjection(epiberg.delays.parse("sars"), method="ems", events=events)
    early, whole = (epiberg.fit(model, table) for table in (onsets[:30], onsets))
    assert "cannot tell whether infections peaked before “Quarantine”" in repr(early)
    assert (
        rows(early, "peaked_before", "Quarantine").empty and scalar(early, "peaked_before", "Alert").mean == 0
    )
    assert early.tree["posterior"]["share_before"].sel(event="Quarantine").isnull().all()
    assert scalar(whole, "peaked_before", "Quarantine").mean < 0.01 and not whole.warnings

    late = epiberg.fit(model, onsets[onsets["day"] >= 45])
    assert "may have peaked before the data begin" in late.warnings[0]
    assert "do not show when infections peaked" in repr(late) and rows(late, "peaked_before", "Alert").empty
