from datetime import date, timedelta

import jax
import numpy as np
import pytest
from helpers import scalar
from numpy.testing import assert_array_equal
from scipy import stats
from small_population import KEY, engine_features, small_setup

from epiberg import InputError
from epiberg.flu import Simulator
from epiberg.flu.running.one_run import simulate
from epiberg.flu.studies.r0 import r0_by_setting
from epiberg.simulators.flu.parameters import SETTINGS

MONDAY = date(2010, 1, 4)
WEEKEND = np.arange(60) % 7 >= 5
SCHOOLS, WORK = slice(SETTINGS.index("play_group"), -2), SETTINGS.index("work_group")


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """The measures are present and switched off, so that one compilation serves."""
    measures = [{"kind": "school_closure", "days": 0}, {"kind": "class_suspension", "days": 0}]
    return small_setup(tmp_path_factory.mktemp("small"), start=MONDAY, calendar={}, measures=measures)


def run(small, values=None, key=KEY):
    return simulate(small, key, small.with_values(values or {}).parameters)


def dates_off(days=60, start=date(2010, 1, 25), **calendar):
    setup = Simulator({"start": start, "calendar": calendar}, people=10_000, days=days)._setup
    return {start + timedelta(int(day)) for day in np.flatnonzero(setup.days_off.by_day)}


@pytest.mark.slow
def test_nobody_is_infected_at_school_or_work_on_a_day_off_unless_they_work_anyway(small):
    closed, some_open = (run(small, {"calendar.working_share": share}).by_setting for share in (0, 0.5))
    assert closed[WEEKEND, SCHOOLS].sum() == closed[WEEKEND, WORK].sum() == 0 < closed[~WEEKEND, WORK].sum()
    assert some_open[WEEKEND, SCHOOLS].sum() == 0 < some_open[WEEKEND, WORK].sum()
    assert_array_equal(closed[:5], some_open[:5])


@pytest.mark.slow
def test_a_closure_on_days_off_changes_nothing_and_costs_nothing(small):
    def closed(first, days):
        return run(small, {"measures.school_closure.from": first, "measures.school_closure.days": days})

    usual, weekend, friday, week = run(small), closed(5, 2), closed(4, 1), closed(4, 7)
    jax.tree.map(assert_array_equal, weekend[:4], usual[:4])
    assert weekend.used[0]["school_days"] == 0
    assert week.used[0]["school_days"] == 5 * friday.used[0]["school_days"] > 0
    assert_array_equal(friday.infections[:4], usual.infections[:4])
    assert (friday.infections != usual.infections).any()


def test_a_suspended_class_loses_no_days_at_the_weekend(small):
    def lost(days):
        keys = {"from": 18, "days": days, "cases": 1}
        values = {f"measures.class_suspension.{key}": value for key, value in keys.items()}
        return run(small, values).used[1]["school_days"]

    assert 0 < lost(1) == lost(3) < lost(4)


@pytest.mark.slow
def test_r0_is_the_first_generation_of_a_case_on_a_random_day_of_the_week(small):
    setup = small.with_values({"calendar.working_share": 0.3, "seeding.infections": 1})
    stages = setup.parameters.stages._replace(latent=np.full(3, 40.0))
    by_weekday = [
        setup.parameters._replace(stages=stages, days_off=setup.days_off._replace(by_day=1.0 * off))
        for off in ((np.arange(60) + shift) % 7 >= 5 for shift in range(7))
    ]
    # The seven share their luck, so each seed's mean over them is one draw.
    caused = np.mean([engine_features(small, each, 1000)[:, -10:] for each in by_weekday], axis=0)
    expected, usual = r0_by_setting(setup), r0_by_setting(setup.changed(calendar=None))
    seen = expected > 0.02
    assert (np.abs(caused.mean(axis=0) - expected) < 3.5 * stats.sem(caused))[seen].all()
    assert (np.abs(caused.mean(axis=0) - usual) > 3.5 * stats.sem(caused))[seen].any()


def test_a_countrys_calendar_has_its_holidays_its_weekend_and_its_days_made_up():
    """Taiwan's New Year of 2010 ran from 13 to 21 February, and Saturday the 6th was worked in return."""
    off = dates_off(holidays="tw")
    assert {date(2010, 2, day) for day in range(13, 22)} < off and date(2010, 2, 6) not in off
    assert date(2010, 2, 7) in off - dates_off(holidays="TW", weekends=False)
    assert {day.strftime("%a") for day in dates_off(14, date(2020, 1, 6), holidays="SA")} == {"Fri", "Sat"}


@pytest.mark.slow
def test_holidays_come_from_a_file_beside_the_scenario(table, tmp_path):
    table("name,date|New Year,15/02/2010|New Year,16/02/2010", "off.csv")
    (tmp_path / "s.toml").write_text(
        'start = 2009-12-28\n[calendar]\nholidays = "off.csv"\nweekends = false\n'
    )
    fit = Simulator(tmp_path / "s.toml", people=10_000, days=60).run()
    assert fit.record["details"]["days_off"] == [49, 50]
    assert (
        "The file of holidays has no date in 2009, so the run takes none in that year."
        in fit.record["warnings"]
    )


def test_a_calendar_of_every_day_is_not_read_as_all_holidays(table):
    days = [date(2010, 1, 25) + timedelta(day) for day in range(60)]
    off = {day for day in days if day.strftime("%a") == "Fri"} - {days[4]} | {days[8]}
    rows = "|".join(f"{day},{int(day not in off)}" for day in days)
    assert dates_off(holidays=table(f"date,working|{rows}")) == off
    assert dates_off(holidays=table(f"date,working|{rows}"), weekends=False) == {days[8]}
    with pytest.raises(InputError, match="has 60 of 60 days, which would all be holidays"):
        dates_off(holidays=table(f"date,flag|{rows}"))


def test_taiwans_office_calendar_gives_its_255_working_days_of_2009(reference):
    off = dates_off(365, date(2009, 1, 1), holidays=reference / "pandemic2009" / "taiwan_workdays.csv")
    assert len(off) == 365 - 255 and off == dates_off(365, date(2009, 1, 1), holidays="TW")


@pytest.mark.parametrize(
    ("start", "calendar", "message"),
    [
        (None, {}, "add start = YYYY-MM-DD"),
        ("2010-01-01", {"holidays": "XX"}, "no holidays are known for 'XX'"),
        ("2010-01-01", {"holidays": "GB-XYZ"}, "no holidays are known for 'GB-XYZ'"),
        ("1918-01-01", {"holidays": "TW"}, "known only from"),
        ("2010-01-01", {"holidays": "Taiwan"}, "a country's code"),
        ("2010-01-01", {"working_share": 20}, "calendar.working_share"),
        ("2010-01-01", {"weekend": True}, "calendar.weekends"),
    ],
)
def test_a_calendar_that_cannot_be_kept_is_refused(start, calendar, message):
    with pytest.raises(InputError, match=message):
        Simulator({"start": start, "calendar": calendar}, people=10_000)


@pytest.mark.slow
def test_weekends_slow_growth_alike_whichever_day_the_run_starts_on():
    def growth(start, calendar):
        fit = Simulator({"start": start, "calendar": calendar}, people=300_000).r0(24)
        return scalar(fit, "growth_rate").mean

    rates = [growth(MONDAY + timedelta(shift), {"holidays": "TW"}) for shift in (28, 30, 33)]
    assert np.ptp(rates) < 0.015 and max(rates) < growth(MONDAY, None)
