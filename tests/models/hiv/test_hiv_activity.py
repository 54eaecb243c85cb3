import jax
import numpy as np
import pandas as pd
import pytest
from helpers import assert_arviz_agrees_on_loo, rows, scalar
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import epiberg
from epiberg import HivActivity, InputError, PartnerSurvey
from epiberg.inference.runtime import fitting_context
from epiberg.simulators.activity import Parameters, Setting, run
from epiberg.simulators.activity_classes import activity_classes
from epiberg.simulators.infection_age import EXPONENTIAL

HOMOGENEOUS = {
    7: [(2.143, 9.9), (2.458, 7.55), (2.686, 6.15)],
    8: [(1.854, 11.35), (2.132, 8.65), (2.334, 7.05)],
    9: [(1.630, 12.8), (1.879, 9.75), (2.060, 7.95)],
}
CHECKED = [
    *(
        ({"variance": 0, "duration": d, "r0": r0}, *peak)
        for d, peaks in HOMOGENEOUS.items()
        for r0, peak in zip((5, 6.5, 8), peaks, strict=True)
    ),
    ({"variance": 5}, 1.937, 10.55),
    ({"variance": 25}, 1.309, 11.85),
    ({"variance": 50}, 0.935, 12.25),
    ({"variance": 100}, 0.573, 12.9),
]


def simulate(**options):
    return epiberg.fit(HivActivity(**options), None)


@pytest.mark.parametrize(("options", "percent", "year"), CHECKED)
def test_checked_peaks(options, percent, year):
    fit = simulate(**options)
    assert 100 * scalar(fit, "peak_incidence").mean == pytest.approx(percent, abs=6e-4)
    assert scalar(fit, "peak_time").mean == pytest.approx(year, abs=0.03)


def test_counting_the_recovered_lowers_the_peak():
    assert scalar(simulate(variance=0, count_recovered=True), "peak_incidence").mean == pytest.approx(
        0.01979, abs=6e-6
    )


def test_the_six_classes_lose_the_checked_share_of_the_variance():
    effective = [activity_classes(5, variance).effective_partners for variance in (5, 25, 50, 100)]
    assert_allclose(effective, [5.76, 9.13, 13.06, 22.04], atol=0.005)


@given(st.floats(0.5, 50), st.floats(0.01, 10), st.integers(2, 20))
def test_quadrature_keeps_the_mean_and_the_variance(mean, squared_variation, nodes):
    classes = activity_classes(mean, squared_variation * mean**2, nodes)
    assert_allclose(
        [classes.shares @ classes.partners, classes.effective_partners],
        [mean, mean * (1 + squared_variation)],
        rtol=1e-6,
    )


def test_growth_and_thresholds_have_their_closed_forms():
    fit = simulate(beta=0.06, classes=6)
    assert scalar(fit, "r0").mean == pytest.approx(0.06 * 10 * 7)
    assert scalar(fit, "r0_threshold").mean == pytest.approx(0.06 * 10 / (1 / 7 + 0.02))
    assert scalar(fit, "doubling_time").mean == pytest.approx(np.log(2) / (0.06 * 10 - 1 / 7 - 0.02))


def test_people_are_conserved():
    times = np.arange(41.0)
    setting = Setting(activity_classes(5, 25), EXPONENTIAL, 0.02, 1.0, 0.0133, 0.0)
    with fitting_context():
        course = jax.jit(run)(Parameters(0.08, 7.0, 0.3, 0.01, 0.005), setting, times)
        assert_allclose(sum(course[:4]) + course.dead_total, 1 + 0.0133 * times, rtol=1e-9)


def test_an_exponential_incubation_gives_back_the_ode():
    exponential = simulate(incubation=epiberg.delays.parse("weibull:shape=1,scale=7,unit=years"))
    assert_allclose(
        rows(exponential, "aids_incidence")["mean"], rows(simulate(), "aids_incidence")["mean"], rtol=1e-7
    )


def by_cohorts(survival, classes, beta, step=0.01, years=40):
    """The transport equation along its characteristics: every cohort of infections is kept and aged."""
    count = round(years / step)
    ages = np.arange(count + 2) * step
    alive = np.exp(-0.02 * ages)
    staying, leaving = survival(ages) * alive, -np.diff(survival(ages)) / step * alive[:-1]
    partners, shares = classes
    susceptible, weighted, to_aids, incidence = 0.985 * shares, np.zeros(count + 1), np.zeros(count + 1), []
    weighted[0], to_aids[0] = 0.015 * shares @ partners, 0.01
    for now in range(count):
        infectious = weighted[now::-1] @ staying[: now + 1]
        incidence.append(to_aids[now::-1] @ leaving[: now + 1])
        new = step * beta * partners * susceptible * infectious / (partners @ susceptible + infectious)
        susceptible = susceptible - new + step * (0.0133 * shares - 0.02 * susceptible)
        weighted[now + 1], to_aids[now + 1] = partners @ new, 0.3 * new.sum()
    return np.array(incidence)


@pytest.mark.parametrize(
    ("spec", "theirs"),
    [
        ("weibull:shape=2.5,scale=8", stats.weibull_min(2.5, scale=8)),
        ("gamma:shape=1.7,scale=4", stats.gamma(1.7, scale=4)),
    ],
)
def test_incubation_by_time_since_infection_matches_ageing_every_cohort(spec, theirs):
    fit = simulate(incubation=epiberg.delays.parse(spec, "years"), beta=0.07)
    expected = by_cohorts(theirs.sf, activity_classes(5, 25), 0.07)
    assert_allclose(rows(fit, "aids_incidence")["mean"][:-1], expected[::10], atol=0.01 * expected.max())


@pytest.mark.slow
@pytest.mark.long
def test_a_fit_to_aids_counts_recovers_the_simulated_truth(tmp_path):
    fit = epiberg.fit(HivActivity(population=100_000), epiberg.data.example("simulated_aids"))
    assert fit.converged
    for name, truth in {"r0": 5, "first_infected": 20, "growth_rate": 5 / 7 - 1 / 7 - 0.02}.items():
        assert scalar(fit, name).lower < truth < scalar(fit, name).upper
    assert scalar(fit, "growth_rate").sd < 0.05
    assert_arviz_agrees_on_loo(fit, tmp_path, fit.tree["observed_data"]["cases"].size)


@pytest.mark.slow
def test_a_survey_like_the_london_clinics_gives_back_its_rates(command, tmp_path):
    variance = 57.9 - 4.28  # of the monthly rates: the counts' variance less the Poisson part
    rng = np.random.default_rng(0)
    survey = pd.DataFrame({"partners": rng.poisson(rng.gamma(4.28**2 / variance, variance / 4.28, 2000))})
    survey.to_csv(tmp_path / "survey.csv", index=False)
    assert command("hiv", "activity", "survey.csv", "--recall-months", 1, "--out", "out").status == 0
    fit = epiberg.load(tmp_path / "out")
    assert scalar(fit, "mean").lower < 12 * 4.28 < scalar(fit, "mean").upper
    assert scalar(fit, "variance").lower < 144 * variance < scalar(fit, "variance").upper
    assert_arviz_agrees_on_loo(fit, tmp_path / "out", 2000)
    tallied = epiberg.fit(PartnerSurvey(recall_months=1.0), survey.value_counts().reset_index(name="people"))
    assert scalar(tallied, "mean").mean == pytest.approx(scalar(fit, "mean").mean)
    assert "--r0 has no effect" in command("hiv", "activity", "survey.csv", "--r0", 3).err


def test_a_failed_solve_is_refused():
    with pytest.raises(InputError, match="could not be solved"):
        simulate(mean=1000, variance=1e6, beta=100)


def test_a_run_that_ends_before_the_peak_does_not_name_one():
    assert "still rising when the run ends after 3 years" in repr(simulate(years=3))
