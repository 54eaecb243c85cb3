"""Settles what a calibration fits, and refuses what it cannot, before any run is made."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from msgspec import structs

from epiberg.data.calendar import Calendar
from epiberg.data.errors import require
from epiberg.data.flu.checking import errors_begin_with
from epiberg.data.flu.scenario import MAX_DAYS
from epiberg.data.flu.serology import Surveys
from epiberg.data.flu.visits import Visits
from epiberg.data.option_names import option
from epiberg.flu.calibration.options import ENSEMBLE, CalibrationOptions
from epiberg.flu.calibration.priors import Priors, priors_of
from epiberg.flu.calibration.weekly import WeeklySimulator
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.inference.likelihood_free.problem import Problem
from epiberg.inference.likelihood_free.space import Space
from epiberg.models.flu.groups import Groups, group_visits
from epiberg.models.flu.observation import VisitModel, visit_model

MIN_WEEKS, MAX_WEEKS = 6, 156
_MAX_GROUPS, _MAX_COUNTS = 6, 400
_MAX_ENSEMBLE_GROUPS, _MAX_ENSEMBLE_COUNTS = 8, 1300
MAX_FORECAST = 52


@dataclass(frozen=True)
class Plan:
    """`confirming` is the simulator at the size at which the fit is checked.

    The model `may_grow` if nobody has stated its size.
    """

    method: str
    weekly: WeeklySimulator
    confirming: WeeklySimulator | None
    groups: Groups
    surveys: Surveys | None
    priors: Priors
    times: np.ndarray
    population: float
    calendar: Calendar
    may_grow: bool

    @cached_property
    def observation(self) -> VisitModel:
        forecast = self.weekly.weeks - self.weekly.fitted_weeks
        return visit_model(self.groups, self.priors.visits, self.population, forecast)

    def resized(self, people: int) -> "Plan":
        confirming = None if self.confirming and self.confirming.setup.people == people else self.confirming
        return replace(self, weekly=self.weekly.resized(people), confirming=confirming)

    @property
    def whole_space(self) -> Space:
        """The simulator's parameters, and then the observation model's."""
        return Space(self.priors.keys | self.priors.visits | self.priors.others)

    @property
    def visit_places(self) -> slice:
        """Of the parameters of `observation`, in `whole_space`."""
        return slice(len(self.priors.keys), len(self.priors.keys) + len(self.priors.visits))

    @property
    def problem(self) -> Problem:
        names, floored = tuple(self.priors.visits), self.weekly.infection_places
        return Problem(Space(self.priors.keys), self.weekly.simulator(), self.observation, names, floored)


def make_plan(
    data: Visits, setup: RunSetup, options: CalibrationOptions, surveys: Surveys | None = None
) -> Plan:
    require(
        0 <= options.forecast <= MAX_FORECAST, f"{option('forecast')} must be from 0 to {MAX_FORECAST} weeks."
    )
    population = setup.full_size if options.population is None else options.population
    require(1000 <= population <= 1e10, f"{option('population')} must be from 1,000 to 10,000,000,000.")
    data = _window(data, setup, options)
    groups = group_visits(data, setup.regions, options.by, _MAX_GROUPS)
    method = options.method or (ENSEMBLE if groups.visits.size > _MAX_COUNTS else "emulator")
    weeks, most = len(groups.visits), _MAX_COUNTS
    if method == ENSEMBLE:
        groups, most = (
            group_visits(data, setup.regions, options.by, _MAX_ENSEMBLE_GROUPS),
            _MAX_ENSEMBLE_COUNTS,
        )
    require(
        weeks <= MAX_WEEKS and groups.visits.size <= most,
        f"{data.origin.name}: that is {weeks} weeks of {len(groups.names)} series. The limits are "
        f"{MAX_WEEKS} weeks and {most:,} counts. Choose one season with {option('from_')} and "
        f"{option('until')}, or pass {option('by', 'total')}.",
    )
    observed = (~np.isnan(groups.visits)).sum(axis=0).min()
    require(
        observed >= MIN_WEEKS,
        f"{data.origin.name}: {observed} weeks have counts, and the least is {MIN_WEEKS}.",
    )
    require(np.nansum(groups.visits), f"{data.origin.name}: every count is zero, so there is nothing to fit.")
    _check_population(data, groups, population)

    times = data.calendar.labels(np.arange(weeks + options.forecast))
    start, first_day = _start(setup, times[0])
    days = first_day + 7 * len(times)
    require(
        first_day + 7 * weeks > 0 and days <= MAX_DAYS,
        f"The scenario starts on {start}, too far from these weeks, which begin on "
        f"{data.calendar.label(0)}. Change its start.",
    )
    seeding = structs.replace(setup.scenario.seeding, scaled=True)
    setup = setup.changed(start=start, days=days, seeding=seeding).check()
    if surveys:
        surveys.check_within(data.calendar, range(-first_day, days - first_day))
    priors = priors_of(setup, groups, bool(surveys))

    weights = groups.weights / groups.population_shares[:, None, None]
    weekly = WeeklySimulator(setup, first_day, len(times), weeks, weights)
    confirming = _confirming(weekly, options.confirm)
    may_grow = not (options.people or setup.scenario.population.people)
    return Plan(
        method, weekly, confirming, groups, surveys, priors, times, population, data.calendar, may_grow
    )


def _confirming(weekly: WeeklySimulator, people: int | None) -> WeeklySimulator | None:
    people = weekly.setup.full_size if people is None else people
    if people in (0, weekly.setup.people):
        return None
    remedy = f"set {option('confirm')}, or 0 for none"
    with errors_begin_with(f"The fit cannot be confirmed at {people:,} people; {remedy}."):
        return weekly.resized(people)


def _window(data: Visits, setup: RunSetup, options: CalibrationOptions) -> Visits:
    """The weeks that hold the two dates. A dated scenario's own days are the default."""
    calendar, first, end = data.calendar, 0, len(data.visits)
    if calendar.dated and (start := setup.scenario.start):
        own = calendar.period_of(start, "start") + np.array([0, setup.scenario.days // 7])
        first, end = (max(own[0], 0), min(own[1], end)) if own[1] > 0 and own[0] < end else (first, end)
    if options.first is not None:
        first = max(calendar.period_of(options.first, option("from_")), 0)
    if options.last is not None:
        end = min(calendar.period_of(options.last, option("until")) + 1, len(data.visits))
    require(
        first < end,
        f"{data.origin.name} runs from {calendar.label(0)} to {calendar.label(len(data.visits) - 1)}, and "
        f"has no week between {option('from_')} and {option('until')}.",
    )
    data.origin.notes.append(f"The weeks of {calendar.label(first)} to {calendar.label(end - 1)} are fitted.")
    return data.weeks(int(first), int(end))


def _check_population(data: Visits, groups: Groups, population: float) -> None:
    people = population * groups.population_shares
    rates = np.nan_to_num(groups.visits) / people.clip(1e-9)
    week, group = np.unravel_index(rates.argmax(), rates.shape)
    whose = f" in the group {groups.names[group]}" * (len(people) > 1)
    remedy = (
        f"Set {option('population')} to the real people behind the visits; "
        f"{option('people')} sizes the scale model."
    )
    require(
        rates.max() <= 1,
        f"{data.origin.name}: the week of {data.calendar.label(int(week))} has "
        f"{groups.visits[week, group]:,.0f} visits{whose}, which is more than the {people[group]:,.0f} "
        f"people behind them. {remedy}",
    )
    if (each := rates.sum(axis=0).max()) > max(1, len(rates) / 52):
        data.origin.warnings.append(
            f"The weeks fitted have up to {each:.3g} visits for each person, which influenza cannot explain. "
            + remedy
        )


def _start(setup: RunSetup, first_week: np.generic) -> tuple[date | None, int]:
    """The run's start, and the day of it on which the first week begins."""
    start = setup.scenario.start
    if not isinstance(first_week, np.datetime64):
        return start, 0
    week = first_week.astype("datetime64[D]").item()
    return start or week, (week - (start or week)).days
