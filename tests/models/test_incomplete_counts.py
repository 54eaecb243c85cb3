import numpy as np
import pytest

import epiberg
from epiberg.models.incomplete import sudden_fall

WEEKDAYS = np.resize([1.3, 1.2, 1.2, 1.1, 1.1, 0.7, 0.4], 60)


def share_flagged(expected, daily=True):
    rng = np.random.default_rng(0)
    noisy = rng.poisson(expected * rng.gamma(100, 0.01, (20, len(expected))))
    return np.mean([sudden_fall(counts.astype(float), daily) is not None for counts in noisy])


@pytest.mark.parametrize("growth", [-0.05, 0, 0.02])
def test_missing_reports_are_noticed_and_weekends_and_trends_are_not(growth):
    expected = 200 * np.exp(growth * np.arange(-60, 0)) * WEEKDAYS
    assert share_flagged(expected * np.append(np.ones(56), [0.8, 0.6, 0.3, 0.1])) == 1
    assert max(share_flagged(expected[:end]) for end in (55, 56, 57)) <= 0.1


def test_half_a_year_of_diagnoses_is_noticed():
    assert share_flagged(np.array([400.0] * 9 + [200]), daily=False) >= 0.8
    assert share_flagged(400 * 0.85 ** np.arange(10), daily=False) <= 0.1


@pytest.mark.parametrize(
    ("name", "truncated"),
    [("aids_england_wales_quarterly", True), ("sars_hong_kong_2003", False), ("flu_baltimore_1918", False)],
)
def test_real_curves(reference, name, truncated):
    counts = epiberg.data.read_counts(reference / "onset" / f"{name}.csv")
    assert (sudden_fall(counts.values, counts.calendar.unit == "day") is not None) == truncated
