"""Default settings converge on every real curve."""

import pytest
from helpers import scalar

import epiberg
from epiberg.data import ReadOptions

TO_DEATH = "flu_1918_infection_to_death.csv"
CURVES = [
    ("sars_hong_kong_2003", "sars", {}),
    ("sars_canada_2003", "sars", {}),
    ("flu_baltimore_1918", "influenza", {}),
    ("flu_1918_deaths", TO_DEATH, {"onsets": "deaths_indiana"}),
    ("flu_1918_deaths", TO_DEATH, {"onsets": "deaths_kansas"}),
    ("flu_1918_deaths", TO_DEATH, {"onsets": "deaths_philadelphia"}),
    ("hus_germany_2011", "gamma:mean=13,sd=4", {"date": "date_hospitalised"}),
    ("h7n9_china_2013", "weibull:mean=3.1,sd=1.4", {}),
    ("mers_korea_2015", "gamma:mean=6.7,sd=3.3", {}),
    ("aids_england_wales_quarterly", "weibull:shape=2.5,scale=11,unit=years", {}),
]


@pytest.mark.parametrize(("name", "spec", "columns"), CURVES)
@pytest.mark.slow
def test_converges_and_accounts_for_the_cases(reference, name, spec, columns):
    delay = epiberg.delays.parse(reference / "onset" / spec if spec == TO_DEATH else spec)
    counts = epiberg.data.read_counts(reference / "onset" / f"{name}.csv", ReadOptions(columns=columns))
    fit = epiberg.fit(epiberg.BackProjection(delay), counts)
    assert fit.converged, fit.diagnostics()
    fitted = fit.tree["posterior"]["expected_onsets"].sum("onset_time").mean()
    assert fitted == pytest.approx(counts.values.sum(), rel=0.03)
    assert scalar(fit, "total_infections").upper > counts.values.sum()
