"""Windows at both ends, right truncation and growth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_arviz_agrees_on_loo, scalar
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import epiberg
from epiberg import DelayDistribution, InputError, delays
from epiberg.data import ReadOptions, read_durations
from epiberg.data.event_windows import EventWindows
from epiberg.inference.compiling import compiled
from epiberg.inference.runtime import fitting_context
from epiberg.models.delay.checks import warning_of_heap
from epiberg.models.delay.classical import survival_curve
from epiberg.models.delay.likelihood import log_likelihoods
from epiberg.models.delay.misfit import check_family
from epiberg.models.delay.simulation import _padded_windows
from epiberg.models.delay.truncation import day_cut_short
from epiberg.models.delay.window_likelihood import Sums, WindowCases, window_cases
from epiberg.models.delay.window_simulation import windows_like
from epiberg.models.result import Result
from epiberg.simulators.delays import FAMILIES, Delay

PAIRS = {
    "gamma": (delays.gamma(2.5, 2), stats.gamma(2.5, scale=2)),
    "lognormal": (delays.lognormal(4, 0.6), stats.lognorm(0.6, scale=4)),
    "weibull": (delays.weibull(1.7, 6), stats.weibull_min(1.7, scale=6)),
    "exponential": (delays.exponential(3), stats.expon(scale=3)),
}
INCUBATION = stats.gamma(4, scale=1.75)
EBOLA_GROWING = "outbreaks/ebola_sierra_leone.csv", "2014-09-01", "2014-09-28"

_compiled = compiled()(log_likelihoods)


def scores(delay, cases):
    parameters = FAMILIES.index(delay.family), float(delay.mean), float(delay.spread)
    with fitting_context():
        return np.asarray(_compiled(*map(np.array, parameters), cases))


def padded(cases):
    """To one shape, so that truncated tables share a compiled function."""
    within, seen = (
        Sums(*(np.pad(each, ((0, 30 - len(each)), (0, 100 - each.shape[1]))) for each in sums))
        for sums in (cases.within, cases.seen)
    )
    spare = 0, 400 - len(cases.repeats)
    pairs, repeats = np.pad(cases.pairs, ((0, 0), spare)), np.pad(cases.repeats, spare)
    return WindowCases(np.pad(cases.knots, (0, 150 - len(cases.knots))), within, seen, pairs, repeats)


def score_of_one(delay, bounds, cutoff, growth):
    windows = EventWindows(np.array(bounds, float)[:, None], False, cutoff=cutoff, growth=growth)
    return scores(delay, padded(window_cases(windows)[0]))[0]


def maximum(family, cases):
    def loss(logs):
        return -cases.repeats @ scores(Delay(family, *np.exp(logs)), cases)

    best = optimize.minimize(loss, [1.7, -0.7], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-6})
    return Delay(family, *np.exp(best.x)), -best.fun


def outbreak(cases, days=40, growth=0.15, seed=0, delay=INCUBATION):
    """Every case of an outbreak that grows for so many days, however late it is reported."""
    rng = np.random.default_rng(seed)
    onset = np.log1p(rng.random(cases) * np.expm1(growth * days)) / growth
    days = np.floor([onset, onset + delay.rvs(cases, random_state=rng)]).astype(int)
    first, second = np.datetime64("2024-01-01") + days
    return pd.DataFrame({"date_onset": first, "date_report": second})


def known_by(frame, day):
    return frame[frame["date_report"] <= day]


quarter_days = st.integers(1, 32).map(lambda quarters: quarters / 4)


@settings(max_examples=40)
@given(st.sampled_from(FAMILIES), *[quarter_days] * 4, st.sampled_from([0, 0.2, -0.15]))
def test_the_likelihood_is_the_integral_that_defines_it(family, width, end, second_width, spare, growth):
    delay, theirs = PAIRS[family]
    u = width * (np.arange(4000) + 0.5) / 4000
    start, cutoff = end - second_width, np.ceil(end + spare - 0.25)
    early, late, seen = (np.exp(growth * u) @ theirs.cdf(x - u) for x in (start, end, cutoff))
    ours = score_of_one(delay, [0, width, start, end], cutoff, growth)
    assert ours == pytest.approx(np.log((late - early) / seen), abs=0.04 if growth else 1e-4)


def test_a_delay_far_longer_than_the_follow_up_keeps_its_precision():
    """Far below its mean a gamma's C(x) is x^(k+1) − (x − 1)^(k+1), up to a factor."""
    power = np.diff(np.array([2.0, 3, 4, 5]) ** 9)
    ours = score_of_one(delays.gamma(8, 1e6), [0, 1, 3, 4], 5, 0)
    assert ours == pytest.approx(np.log((power[1] - power[0]) / power[2]), abs=1e-4)


@pytest.mark.slow
def test_covid_incubation_has_its_checked_values(reference):
    cases = DelayDistribution().prepare(reference / "outbreaks/covid_incubation_windows.csv").arrays["cases"]
    delay, score = maximum("lognormal", cases)
    assert_allclose([np.log(delay.quantile(0.5)), delay.spread], [1.6207, 0.4182], atol=1e-4)
    found = delay.quantile(0.5), delay.quantile(0.95), delay.mean, score
    assert_allclose(found, [5.057, 10.061, 5.519, -548.657], atol=1e-3)


def test_truncated_ebola_has_its_checked_values(reference):
    file, first, last = EBOLA_GROWING
    model, reading = DelayDistribution(as_of=last), ReadOptions(from_=first, until=last)
    hindsight = read_durations(reference / file, reading)
    dataset = model.prepare(hindsight)
    assert (len(hindsight.longest), len(dataset.source.longest)) == (1391, 955)
    assert_allclose([hindsight.longest.mean(), dataset.source.longest.mean()], [6.761, 5.659], atol=5e-4)
    gamma, of_gamma = maximum("gamma", padded(dataset.arrays["cases"]))
    lognormal, of_lognormal = maximum("lognormal", padded(dataset.arrays["cases"]))
    shape = gamma.spread**-2
    assert_allclose(
        [gamma.mean, shape, gamma.mean / shape, lognormal.mean], [6.092, 4.720, 1.291, 6.486], atol=1e-3
    )
    assert_allclose([np.log(lognormal.quantile(0.5)), lognormal.spread], [1.7309, 0.5267], atol=1e-4)
    assert_allclose([of_gamma, of_lognormal], [-2129.73, -2183.83], atol=5e-3)


def test_the_classical_curve_of_a_truncated_line_list_is_the_reversed_product_limit():
    durations = DelayDistribution(as_of="2024-02-09").prepare(outbreak(1500)).source
    delay, follow_up = durations.longest, durations.windows.cutoff - 1 - durations.windows.bounds[0]
    curve = survival_curve(durations)
    hazards = [(delay == day).sum() / ((delay <= day) & (day <= follow_up)).sum() for day in curve.times[1:]]
    assert_allclose(1 - curve.survival[:-1], np.cumprod(1 - np.array(hazards[::-1]))[::-1], atol=1e-3)
    assert np.abs(curve.survival - curve.expected(delays.gamma(4, 1.75))).max() < 0.1


@pytest.mark.parametrize("growth", [0.3, -0.3])
def test_simulated_cases_are_those_that_an_outbreak_would_show(growth):
    rng, (delay, theirs) = np.random.default_rng(0), PAIRS["weibull"]
    design = EventWindows(np.tile([[0.0], [8], [5], [7]], 4000), False, cutoff=7, growth=growth)
    first = np.log1p(rng.random(40_000) * np.expm1(8 * growth)) / growth
    second = first + theirs.rvs(40_000, random_state=rng)
    ours = windows_like(design, delay, rng).bounds[3]
    assert_allclose(
        [(ours <= end).mean() for end in (1, 3, 5)],
        stats.ecdf(second[second < 7]).cdf.evaluate([1, 3, 5]),
        atol=0.02,
    )


def test_padding_simulated_windows_leaves_their_likelihood_alone():
    windows = DelayDistribution(as_of="2024-02-09").prepare(outbreak(60)).source.windows
    cases, _ = window_cases(windows)
    longer = _padded_windows(windows, windows)
    assert longer.repeats.sum() == cases.repeats.sum() and len(longer.knots) > len(cases.knots)
    ours, theirs = (each.knots[each.within.places[each.pairs[0]]] for each in (longer, cases))
    assert_allclose(ours.repeat(longer.repeats, axis=0), theirs.repeat(cases.repeats, axis=0))


def misfits(frame, delay):
    result = Result("nuts", {}, pd.DataFrame(), None)
    result.details["best"] = {"family": delay.family, "mean": delay.mean, "spread": delay.spread}
    check_family(result, DelayDistribution(as_of="2024-02-09").prepare(frame).source, 0)
    return bool(result.warnings)


def test_truncation_is_not_taken_for_misfit_but_two_kinds_of_case_are(monkeypatch):
    monkeypatch.setattr("epiberg.models.delay.misfit._REPLICATES", 20)
    assert not misfits(outbreak(2000), delays.gamma(4, 1.75))
    two_kinds = [outbreak(1000, growth=0.03, delay=stats.gamma(30, scale=scale)) for scale in (0.07, 0.4)]
    assert misfits(pd.concat(two_kinds), delays.gamma(mean=7, sd=5))


def test_a_line_list_that_stops_early_is_told_from_a_complete_one():
    def stop(frame, **options):
        windows = DelayDistribution(**options).prepare(frame).source.windows
        return (day := day_cut_short(windows)) and windows.calendar.label(day)

    whole = [outbreak(300, seed=seed) for seed in range(6)]
    assert not any(map(stop, whole))
    assert {stop(known_by(frame, "2024-02-09")) for frame in whole} == {"2024-02-09"}
    cut = known_by(whole[0], "2024-02-09").copy()
    assert not stop(cut, as_of="2024-02-09")
    assert stop(cut, as_of="2024-03-09") == "2024-02-09"
    cut.iloc[0, 1] = pd.Timestamp("2024-04-02")
    assert stop(cut) == "2024-02-09"


def test_times_of_day_are_read_from_files_and_frames(table):
    file = table(
        "exposure_start,exposure_end,onset_start,onset_end"
        "|1970-01-01T06:00,1970-01-02T12:00,1970-01-04 18:00,1970-01-05"
        "|1970-01-02,1970-01-02,1970-01-06T03:00,1970-01-06T09:00"
    )
    expected = np.array([[0.25, 1.5, 3.75, 5], [1, 2, 5.125, 5.375]]).T
    assert_allclose(read_durations(file).windows.bounds, expected)
    frame = pd.read_csv(file).apply(pd.to_datetime, format="ISO8601").iloc[[0, 0]]
    assert_allclose(read_durations(frame).windows.bounds[:3, 0], expected[:3, 0])


def test_many_distinct_times_are_widened_to_windows_that_hold_them():
    rng = np.random.default_rng(0)
    days = np.cumsum(rng.random((4, 400)) * [[30], [2], [9], [1]], axis=0)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(days.ravel(), "D").round("min")
    frame = pd.DataFrame(times.to_numpy().reshape(4, -1).T)
    frame.columns = "exposure_start", "exposure_end", "onset_start", "onset_end"
    dataset = DelayDistribution().prepare(frame)
    moved = (dataset.source.windows.bounds - read_durations(frame).windows.bounds) * [[-1], [1], [-1], [1]]
    assert moved.min() > -1e-9 and 0 < moved.max() < 1 / 24 and "widened" in dataset.origin.notes[-1]


LINE_LIST = (
    "onset,report|2024-03-01,2024-03-04|2024-03-02,2024-03-04|2024-03-03,2024-03-09|2024-03-05,2024-03-06"
)


def test_reversed_and_blank_dates_are_set_aside_and_counted(table):
    durations = read_durations(table(f"{LINE_LIST}|2024-03-08,2024-03-02|2024-03-08,|,2024-03-08"))
    assert list(durations.longest) == [3, 2, 6, 1]
    no_report, reversed_dates = durations.origin.warnings
    assert "1 of 6 cases have no 'report'" in no_report and "'report' before 'onset'" in reversed_dates
    assert "1 case was set aside for having no 'onset'." in durations.origin.notes


def test_a_spreadsheets_serial_numbers_are_dates_only_under_headers_that_say_so(table):
    rows = "45000,45003|45001,45003|45004,45010"
    assert list(read_durations(table(f"date_onset,date_report|{rows}")).longest) == [3, 2, 6]
    with pytest.raises(InputError, match="name its two dates"):
        read_durations(table(f"ward,bed|{rows}"))


def test_delays_heaped_on_one_value_are_doubted():
    cases = outbreak(100)
    assert not warning_of_heap(read_durations(cases).windows)
    cases.loc[:59, "date_report"] = cases["date_onset"] + pd.Timedelta(days=5)
    assert "exactly 5 days" in warning_of_heap(read_durations(cases).windows)[0]


def test_the_limits_apply_to_the_first_event_and_the_order_of_columns_does_not_matter(table):
    frame = pd.read_csv(table(LINE_LIST))[["report", "onset"]]
    assert list(read_durations(frame, ReadOptions(from_="2024-03-02", until="2024-03-03")).longest) == [2, 6]
    three = frame.assign(discharge="2024-03-10")
    with pytest.raises(InputError, match="from which date to which"):
        read_durations(three)
    named = ReadOptions(columns={"first": "report", "second": "discharge"})
    assert list(read_durations(three, named).longest) == [6, 6, 1, 4]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (LINE_LIST, "--as-of 2023-03-04", "0 of its delays had ended by 2023-03-04"),
        (LINE_LIST, "--as-of soon", "--as-of: 'soon' is not"),
        (LINE_LIST, "--from 2025-01-01", "leave none"),
        (LINE_LIST, "--growth 10", "--growth is a rate for each day"),
        (f"{LINE_LIST}|2024-02-01,2024-02-01|2024-02-01,2024-02-01", "--as-of 2024-02-01", "long enough"),
        ("duration|1.5|2|4", "--as-of 2024-03-04", "--as-of needs the dates of both events"),
        ("duration|1.5|2|4", "--until 2024-03-04", "--until does not apply"),
        ("exposure_start,exposure_end,onset_start,onset_end|1,2,4,5|6,7,3,4", "", "before any exposure"),
    ],
)
def test_what_cannot_be_fitted_is_refused(command, table, text, flags, message):
    outcome = command("delay", table(text), *flags.split())
    assert outcome.status == 2 and message in " ".join(outcome.err.split())


@pytest.mark.slow
def test_a_truncated_outbreak_gives_back_its_delay_for_back_projection(tmp_path):
    cases = known_by(outbreak(4000), "2024-02-09")
    assert (cases["date_report"] - cases["date_onset"]).dt.days.mean() < 0.85 * INCUBATION.mean()
    fit = epiberg.fit(DelayDistribution(families=["gamma"], as_of="2024-02-09"), cases, chains=2)
    assert fit.converged and not fit.warnings and "had not ended by 2024-02-09" in repr(fit)
    assert scalar(fit, "mean").lower < INCUBATION.mean() < scalar(fit, "mean").upper < 8
    assert scalar(fit, "sd").lower < INCUBATION.std() < scalar(fit, "sd").upper
    fit.save(tmp_path)
    later = outbreak(100_000, seed=1)
    recorded = np.bincount((later["date_report"] - later["date_onset"]).dt.days) / len(later)
    assert_allclose(delays.parse(tmp_path).pmf(20).cumsum(), recorded[:20].cumsum(), atol=0.04)


@pytest.mark.slow
@pytest.mark.long
def test_data_that_end_too_early_give_no_answer_and_no_delay(command):
    outbreak(3000, days=6, delay=stats.gamma(3, scale=4)).to_csv("cases.csv", index=False)
    outcome = command("delay", "cases.csv", "--as-of", "2024-01-06", "--family", "gamma", "--out", "early")
    assert "cannot yet show this delay" in " ".join(outcome.out.split()) and "averages" not in outcome.out
    with pytest.raises(InputError, match="too early|not converge"):
        delays.parse("early")


@pytest.mark.slow
@pytest.mark.long
def test_growth_removes_the_bias_of_wide_windows(tmp_path):
    rng = np.random.default_rng(0)
    end = rng.integers(20, 30, 400)
    exposure = np.log1p(rng.random(400) * np.expm1(0.25 * (end + 1))) / 0.25
    onset = np.floor(exposure + INCUBATION.rvs(400, random_state=rng)).astype(int)
    frame = pd.DataFrame({"exposure_start": 0, "exposure_end": end, "onset": onset})
    model = DelayDistribution(families=["gamma"])
    flat, tilted = (epiberg.fit(each, frame) for each in (model, replace(model, growth=0.25)))
    assert scalar(tilted, "mean").lower < INCUBATION.mean() < scalar(tilted, "mean").upper
    assert scalar(flat, "mean").lower > INCUBATION.mean()
    assert_arviz_agrees_on_loo(tilted, tmp_path, 400, "gamma")


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "flags", "family", "mean"),
    [
        ("outbreaks/covid_incubation_windows.csv", [], "lognormal", 5.519),
        (EBOLA_GROWING[0], ["--from", EBOLA_GROWING[1], "--as-of", EBOLA_GROWING[2]], "gamma", 6.092),
        (EBOLA_GROWING[0], [], "gamma", 67_948 / 11_903),
        ("onset/hus_germany_2011.csv", [], "gamma", 4683 / 630),
    ],
)
def test_the_default_command_converges_on_real_files(command, reference, file, flags, family, mean):
    assert command("delay", reference / file, *flags, "--out", "out").status == 0
    fit = epiberg.load("out")
    assert not fit.warnings
    assert scalar(fit, "mean", family).median == pytest.approx(mean, abs=0.5 * scalar(fit, "mean", family).sd)


@pytest.mark.slow
@pytest.mark.long
def test_a_line_list_cut_short_says_so_in_its_headline_and_downstream(command, reference):
    cases = pd.read_csv(reference / EBOLA_GROWING[0])
    cases[cases["date_sampled"] <= "2014-09-28"].to_csv("cases.csv", index=False)
    outcome = command("delay", "cases.csv", "--family", "gamma", "--out", "delay")
    assert "--as-of 2014-09-28" in outcome.err and "likely too low" in " ".join(outcome.out.split())
    assert "cut short" in str(delays.parse("delay"))
    flags = "--incubation", "delay", "--reporting-delay", "delay", "--method", "laplace"
    cases.query("date_onset <= '2014-09-28' and date_sampled <= '2014-09-28'")[["date_onset"]].to_csv(
        "onsets.csv", index=False
    )
    assert command("backproject", "onsets.csv", *flags).status == 0
