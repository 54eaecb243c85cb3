"""Turns a measure's dates and targets into arrays, and makes its plan."""

import zlib
from collections.abc import Hashable, Sequence
from datetime import date
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.flu.ages import years_in
from epiberg.data.flu.checking import errors_begin_with
from epiberg.data.flu.scenario import Scenario
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.measures.interface import Measure
from epiberg.simulators.flu.measures.reunion import Reunion
from epiberg.simulators.flu.measures.vaccination import Vaccination
from epiberg.simulators.flu.measures.views import Site

NEVER = 100_000


class Timing(NamedTuple):
    """It may begin from `first_day`, lasts `length` days, and never acts from `end_day`."""

    first_day: int
    end_day: int
    length: int


class Scheduled(NamedTuple):
    """`threshold` is the day's cases that trigger it, and `stream` sets its random numbers apart."""

    measure: Measure
    timing: Timing
    threshold: Any
    ages: Any
    counties: Any
    stream: Any
    plan: Any


def check_schedule(measures: Sequence[Measure], scenario: Scenario, counties: list[str]) -> None:
    for measure in measures:
        with errors_begin_with(f"measures.{measure.name}:"):
            timing_of(measure, scenario.start)
            _targets(measure, counties)
            if isinstance(measure, Vaccination) and measure.deliveries is not None:
                measure.deliveries.by_day(scenario.start)
    _check_reunions(measures, scenario)


def schedule(
    measures: Sequence[Measure],
    scenario: Scenario,
    layout: Layout,
    counties: list[str],
    scale: float,
    kept: dict[Hashable, Any],
) -> tuple[Scheduled, ...]:
    """`kept` belongs to the layout, and holds the parts of plans that can be used again."""
    _check_reunions(measures, scenario)
    places = layout.neighbourhoods
    residents = np.bincount(places.county, places.size[0], len(counties))
    kinds = [type(measure).__name__ for measure in measures]
    scheduled = []
    for place, measure in enumerate(measures):
        # By kind, not by place: the same measure then meets the same luck in two different policies.
        stream = zlib.crc32(f"{kinds[place]} {kinds[:place].count(kinds[place])}".encode()) >> 1
        timing, (ages, where) = timing_of(measure, scenario.start), _targets(measure, counties)
        active = possible_days(measure, scenario)
        seed = scenario.population.seed << 32 | stream
        with errors_begin_with(f"measures.{measure.name}:"):
            calendar, risk = (scenario.start, scenario.days, active), tuple(scenario.disease.high_risk)
            site = Site(layout, *calendar, counties, scale, seed, ages, where, kept, risk)
            plan = measure.plan(site)
        watched = residents.sum() if where is None else residents[where].sum()
        threshold = max(measure.trigger * watched / 1e5, 1.0) if measure.trigger else 0.0
        scheduled.append(Scheduled(measure, timing, threshold, ages, where, stream, plan))
    return tuple(scheduled)


def timing_of(measure: Measure, start: date | None) -> Timing:
    require(measure.days is None or measure.until is None, "give days or until, not both.")
    first = day_number(measure.from_, start)
    end = NEVER if measure.until is None else day_number(measure.until, start) + 1
    require(first < end or measure.from_ == 0, f"until ({measure.until}) is before from ({measure.from_}).")
    return Timing(first, end, NEVER if measure.days is None else measure.days)


def possible_days(measure: Measure, scenario: Scenario) -> range:
    """The run's days on which it could act."""
    first, end, length = timing_of(measure, scenario.start)
    end = end if measure.trigger and length else min(end, first + length)
    return range(max(first, 0), min(end, scenario.days))


def can_coincide(one: Measure, other: Measure, scenario: Scenario) -> bool:
    ours, theirs = possible_days(one, scenario), possible_days(other, scenario)
    return max(ours.start, theirs.start) < min(ours.stop, theirs.stop)


def day_number(when: int | date, start: date | None) -> int:
    if not isinstance(when, date):
        return when
    if start is None:
        raise InputError(f"{when} is a date, so the scenario needs one too: add start = YYYY-MM-DD.")
    require(abs((when - start).days) <= 10_000, f"{when} is decades from the start, {start}. Is it mistyped?")
    return (when - start).days


def _check_reunions(measures: Sequence[Measure], scenario: Scenario) -> None:
    """One reunion is held at a time, so the one that takes precedence must include the other's people."""
    local = [measure for measure in measures if isinstance(measure, Reunion) and measure.counties]
    for first, second in combinations(local, 2):
        require(
            set(second.counties) <= set(first.counties) or not can_coincide(first, second, scenario),
            f"measures.{first.name} and measures.{second.name} are reunions of different counties that can "
            "fall on the same day. For the days that they share, give one reunion with all those counties.",
        )


def _targets(measure: Measure, counties: list[str]) -> tuple[np.ndarray | None, np.ndarray | None]:
    for county in measure.counties:
        require_choice("county", county, counties)
    return (
        np.any([years_in(band) for band in measure.ages], axis=0) if measure.ages else None,
        np.isin(counties, measure.counties) if measure.counties else None,
    )
