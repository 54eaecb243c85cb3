import jax
import numpy as np
import pandas as pd
import pytest
from helpers import assert_arviz_agrees_on_loo, coverage, rows, scalar
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from numpyro import distributions as dist

import epiberg
from epiberg import HivOde, InputError
from epiberg.inference.coordinates import Affine
from epiberg.inference.runtime import fitting_context
from epiberg.models.hiv.ode.classical import central_differences, classical_estimate
from epiberg.models.hiv.ode.ridge import AlongRidge
from epiberg.simulators import underreporting as ode

TAIWAN = pd.read_csv(epiberg.data.example("taiwan_hiv_1984_2000"))
SINCE_1993 = TAIWAN[TAIWAN["year"] >= 1993]
PUBLISHED = ode.Rates(0.199 + 0.002 + 0.084 + 0.283, 0.283, 0.084, 0.086, 1 / 5.45)
START = ode.State(1e13, 446.0, 402.0, 17.0, 10.0, 457.0, 64.0)
run_linear, run_full = (jax.jit(run, static_argnums=3) for run in (ode.run_linear, ode.run_full))
NO_CHANGES = np.zeros(0, int)


@pytest.fixture(autouse=True)
def double_precision():
    with fitting_context():
        yield


def closed_form(start, rates, t):
    lam, k, a, b, m, _, mu, _ = rates
    r, c, x = lam - mu - a - k, mu + b, start.undetected

    def fed(source, decay):
        """∫ e^{source s} e^{−decay (t − s)} ds"""
        return (np.exp(source * t) - np.exp(-decay * t)) / (source + decay)

    through = k * x / (r + c)
    return {
        "undetected": x * np.exp(r * t),
        "living_hiv": start.living_hiv * np.exp(-c * t) + k * x * fed(r, c),
        "living_aids_late": start.living_aids_late * np.exp(-m * t) + a * x * fed(r, m),
        "living_aids_known": start.living_aids_known * np.exp(-m * t)
        + b * (through * fed(r, m) + (start.living_hiv - through) * fed(-c, m)),
        "detected_total": start.detected_total + k * x * fed(r, 0),
        "late_total": start.late_total + a * x * fed(r, 0),
    }


@pytest.mark.parametrize("run", [run_linear, run_full])
def test_diffrax_matches_the_closed_form(run):
    course = run(START, PUBLISHED, NO_CHANGES, 9)
    for name, exact in closed_form(START, PUBLISHED, np.arange(10)).items():
        assert_allclose(getattr(course, name), exact, rtol=1e-5)


def test_checked_values_of_the_published_run():
    course = run_linear(START, PUBLISHED, NO_CHANGES, 15)
    total = course.detected_total + course.late_total
    assert_allclose(
        course.undetected[:10], [446, 544, 664, 810, 989, 1206, 1472, 1796, 2191, 2674], atol=0.51
    )
    assert_allclose(total[:10], [521, 704, 926, 1198, 1529, 1933, 2428, 3029, 3764, 4661], rtol=0.007)
    assert 1993 + np.argmax(total > 10_000) == 2006
    assert ode.reproduction_number(PUBLISHED._replace(infection=0.571)) == pytest.approx(1.55, abs=0.005)


def test_checked_values_of_the_classical_estimate():
    detected, late = (SINCE_1993[name].to_numpy(float) for name in ("detected_total", "late_total"))
    assert_allclose(central_differences(detected), [159.5, 190, 238.5, 287.5, 332, 394])
    assert_allclose(central_differences(late), [45, 64.5, 76, 91, 107.5, 108])
    k, growth, first = classical_estimate(detected, late, 0.084)
    assert (round(k, 3), round(k * first, 2), round(growth, 4)) == (0.273, 134.45, 0.1806)
    model = HivOde(
        method="classical", first_year=1993, progression_undetected=dist.LogNormal(np.log(0.084), 0.1)
    )
    fit = epiberg.fit(model, TAIWAN)
    assert scalar(fit, "years_to_detection").mean == pytest.approx(3.66, abs=0.005)
    assert rows(fit, "undetected").loc["2000", "mean"] == pytest.approx(first * np.exp(7 * growth))


@settings(max_examples=15)
@given(st.lists(st.floats(0.01, 1.5), min_size=6, max_size=6), st.floats(1e3, 1e6))
def test_the_full_system_conserves_people(rates, susceptible):
    start = START._replace(susceptible=susceptible)
    course = run_full(start, ode.Rates(*rates, 0.0, 0.0), NO_CHANGES, 9)
    assert_allclose(sum(course[:5]) + course.dead_total, sum(start[:5]), rtol=1e-9)
    assert min(map(np.min, course)) > -1e-2


def test_both_systems_agree_when_rates_change_and_detected_people_transmit():
    rates = PUBLISHED._replace(
        infection=np.array([0.6, 0.3]), detection=np.array([0.2, 0.5]), detected_infectiousness=0.3
    )
    linear, full = (run(START, rates, np.array([4]), 60) for run in (run_linear, run_full))
    assert_allclose(linear[1:], full[1:], rtol=1e-4, atol=1e-3)
    assert np.log(linear.undetected[-1] / linear.undetected[-2]) == pytest.approx(
        float(ode.growth_rate(rates)[1]), abs=1e-6
    )


def test_the_full_systems_gradient_matches_differences():
    def total(infection):
        return run_full(
            START._replace(susceptible=3000.0), PUBLISHED._replace(infection=infection), NO_CHANGES, 9
        ).late_total[-1]

    assert jax.grad(total)(0.6) == pytest.approx(float(total(0.601) - total(0.599)) / 0.002, rel=1e-3)


@pytest.mark.parametrize("run", [run_linear, run_full])
def test_a_failed_solve_gives_nan_and_does_not_raise(run):
    assert np.isnan(run(START, PUBLISHED._replace(detection=1e7), NO_CHANGES, 9).undetected[-1])


def test_taiwan_from_1993_has_the_checked_scale_and_forecasts_2001():
    fit = epiberg.fit(
        HivOde(first_year=1993, forecast=8, threshold=10_000, what_if=[{"transmission": 0}]), TAIWAN
    )
    assert fit.converged and not fit.warnings
    assert_allclose(
        rows(fit, "undetected").loc["2000", ["median", "lower", "upper"]].astype(float),
        [1650, 1220, 2240],
        rtol=0.08,
    )
    assert coverage(rows(fit, "diagnosed_total").loc[["2001"]], 3595) == 1
    assert scalar(fit, "threshold_year").lower <= 2006 <= scalar(fit, "threshold_year").upper
    assert scalar(fit, "infections_averted", "transmission x0").mean == pytest.approx(
        rows(fit, "new_infections")["2001":]["mean"].sum()
    )


@pytest.mark.slow
def test_the_default_warns_that_taiwans_rates_were_not_constant():
    fit = epiberg.fit(HivOde(), TAIWAN)
    assert fit.converged and "changes=" in fit.warnings[0]


@pytest.mark.slow
@pytest.mark.long
def test_recovers_a_change_from_yearly_counts_with_a_gap_and_loo_prefers_it(tmp_path):
    rates = ode.Rates(np.array([0.65, 0.4]), np.array([0.25, 0.45]), 1 / 12.2, 0.084, 0.18)
    course = run_linear(ode.State(0.0, 200.0, 0.0, 0.0, 0.0, 0.0, 0.0), rates, np.array([8]), 16)
    counts = np.random.default_rng(0).poisson(np.diff([course.detected_total, course.late_total]))
    table = pd.DataFrame({"year": np.arange(1985, 2001), "detected": counts[0], "late": counts[1]}).drop(
        index=5
    )
    fit = epiberg.fit(HivOde(changes=[1993]), table)
    assert fit.converged and coverage(rows(fit, "undetected"), course.undetected) == 1
    later = scalar(fit, "detection_rate", "1993-2000")
    assert later.lower < 0.45 < later.upper
    assert (
        scalar(fit, "elpd_loo", "changing rates").mean > scalar(fit, "elpd_loo", "constant rates").mean + 10
    )
    assert_arviz_agrees_on_loo(fit, tmp_path, 2 * 15, "changing rates")


@pytest.mark.parametrize(
    ("threshold", "table", "year", "words"),
    [
        (100, TAIWAN, 1989, "in 1989"),
        (100, SINCE_1993, 1993, "by 1993"),
        (TAIWAN.set_index("year").loc[1998, ["detected_total", "late_total"]].sum(), TAIWAN, 1998, "in 1998"),
    ],
)
def test_a_threshold_that_the_table_has_passed_is_dated_by_the_table(threshold, table, year, words):
    fit = epiberg.fit(HivOde(method="classical", first_year=1993, forecast=3, threshold=threshold), table)
    assert scalar(fit, "threshold_year").median == year and words in repr(fit)


def test_the_classical_estimate_is_not_run_through_the_nonlinear_system():
    with pytest.raises(InputError, match="Drop population="):
        HivOde(method="classical", population=20_000)


def test_a_total_across_a_gap_is_one_increment():
    gapped = TAIWAN.drop(index=[10, 11]).astype(float)
    gapped.loc[14, "late_total"] = np.nan
    counts = HivOde().prepare(gapped).arrays["counts"]
    assert (counts["detected"].values[11], counts["detected"].since[11]) == (980 - 457, 9)
    assert [added.values.sum() for added in counts.values()] == [2343 - 9, 626]
    assert [added.seen.sum() for added in counts.values()] == [14, 13]


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ({}, TAIWAN.replace({"detected_total": {980: 700}}), "falls from 776 in 1995 to 700 in 1996"),
        ({}, TAIWAN.drop(columns="late_total"), "late_total"),
        ({}, pd.concat([TAIWAN, TAIWAN[-1:]]), "both are for 2000"),
        ({"first_year": 1999}, TAIWAN, "at least 4 years"),
        ({"changes": [2005]}, TAIWAN, "changes="),
        ({"population": 100}, TAIWAN, "population="),
        ({"threshold": 100}, TAIWAN, "forecast="),
    ],
)
def test_refusals(options, table, message):
    with pytest.raises(InputError, match=message):
        epiberg.fit(HivOde(**options), table)


def test_the_straightened_coordinates_carry_their_jacobian():
    coordinates, rng = (
        AlongRidge(Affine(np.zeros(5), np.eye(5)), np.array([3, 0, 4, 1])),
        np.random.default_rng(0),
    )
    points = rng.normal(size=(6, 5))
    slopes, stated = jax.jit(jax.vmap(jax.jacfwd(coordinates, has_aux=True)))(points)
    assert_allclose(np.linalg.slogdet(slopes)[1], stated, atol=1e-10)


@pytest.mark.slow
def test_a_steeply_falling_epidemic_is_sampled_without_divergences():
    simulated = {
        "detected": [26292, 13251, 6443, 2934, 1543, 508, 331],
        "late": [2020, 940, 488, 202, 103, 57, 25],
    }
    fit = epiberg.fit(HivOde(), pd.DataFrame({"year": range(1994, 2001)} | simulated))
    assert fit.converged and not fit.record["sampling"]["abandoned_for_divergences"]
    assert fit.tree["sample_stats"]["n_steps"].mean() < 12


@pytest.mark.parametrize("later", [0, 18])
def test_outside_its_era_it_names_the_staged_model(later):
    table = (
        pd.read_csv(epiberg.data.example("taiwan_hiv_1984_2000"))
        .query("year >= 1993")
        .eval(f"year = year + {later}")
    )
    fit = epiberg.fit(HivOde(method="classical"), table)
    assert (
        ("hiv staged" in " ".join(fit.warnings))
        == ("suits only the years up to 2002" in repr(fit))
        == bool(later)
    )
