"""What a measure is shown. Properties are read on demand, so one that is not used costs nothing."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.data.errors import require_choice
from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.lanes import take
from epiberg.simulators.flu.layout import DAY_GROUPS, Layout, Person, age_of
from epiberg.simulators.flu.parameters import SETTINGS


@dataclass(frozen=True)
class Site:
    """The population and calendar as a measure's `plan` sees it, in NumPy.

    Attributes:
        active: the run's days on which the measure could act.
        scale: turns a supply stated in the scenario into one for the people simulated.
    """

    layout: Layout
    start: date | None
    days: int
    active: range
    counties: list[str]
    scale: float
    seed: int
    ages_targeted: np.ndarray | None
    counties_targeted: np.ndarray | None
    _kept: dict[Hashable, Any] = field(default_factory=dict)
    _high_risk: tuple[float, ...] = (0, 0, 0)

    @property
    def age(self) -> np.ndarray:
        return age_of(self.layout.person)

    @property
    def targeted(self) -> np.ndarray:
        """For each person."""
        chosen = np.ones(len(self.layout.person), bool)
        if self.ages_targeted is not None:
            chosen &= self.ages_targeted[self.age]
        if self.counties_targeted is not None:
            places = self.layout.neighbourhoods
            chosen &= np.repeat(self.counties_targeted[places.county], places.size[0])
        return chosen

    def _once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """For work that depends only on the population and `key`, which a calibration would repeat."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def supply(self, stated: float | None) -> np.int32:
        return np.int32(2**31 - 1 if stated is None else min(stated * self.scale + 1e-6, 2**31 - 1))


@dataclass(frozen=True)
class People:
    """A batch of people. `id` counts from 0, and indexes any array with an entry for each person."""

    layout: Layout
    id: Array

    @property
    def age(self) -> Array:
        return self._person.age

    @property
    def county(self) -> Array:
        return take(self.layout.neighbourhoods.county, take(self.layout.home, self.id))

    def attends(self, *day_groups: str) -> Array:
        """Whether they belong to such a group, as in `attends("work_group")`."""
        return _among(self._person.day_kind, day_groups, DAY_GROUPS)

    @property
    def _person(self) -> Person:
        return Person.unpack(take(self.layout.person, self.id))


@dataclass(frozen=True)
class Cases(People):
    """People who have fallen ill.

    Attributes:
        real: false for padding, for those outside the measure's targets, and while it is not active.
        imported: they were seeded or imported, and not infected here.
    """

    real: Array
    imported: Array
    detection: Array

    def detected(self, share: Any) -> Array:
        """All measures detect the same cases first, so a smaller share is within a larger one."""
        return self.real & (self.detection < share)


@dataclass(frozen=True)
class Meeting:
    """A batch of contacts that could infect.

    Attributes:
        days_ill: whole days since the source fell ill; negative before that, and if they never do.
    """

    source: People
    target: People
    setting: Array
    days_ill: Array

    def at(self, *settings: str) -> Array:
        return _among(self.setting, settings, SETTINGS)


@dataclass(frozen=True)
class Now:
    """Today, as one measure sees it.

    Attributes:
        began: its first day, which may be before day 0; far in the future until it is triggered.
        ends: the day after its last.
        _others: gives each other measure, its own view of today, and whether it is listed before this one.
    """

    day: Array
    began: Array
    ends: Array
    state: Any
    plan: Any
    _draws: Draws
    _ages: Array | None
    _counties: Array | None
    _layout: Layout
    _others: Callable[[], list[tuple[Any, "Now", bool]]]
    _day_off: Any = False

    @property
    def active(self) -> Array:
        return (self.began <= self.day) & (self.day < self.ends)

    @property
    def days_active(self) -> Array:
        """Within the run, up to and including today."""
        return jnp.maximum(jnp.minimum(self.day + 1, self.ends) - jnp.maximum(self.began, 0), 0)

    def targets(self, people: People) -> Array:
        chosen = self._in_counties(people)
        return chosen if self._ages is None else chosen & take(self._ages, people.age)

    def luck(self, who: Array, nth: Any = 0) -> Array:
        """Uniform on (0, 1), and fixed for the run. Pass the day as `nth` to draw afresh each day."""
        return self._draws.uniform(Purpose.MEASURE, who, nth)

    def covers(self, people: People, share: Any) -> Array:
        """A fixed random share of the people whom the measure targets."""
        return self.targets(people) & (self.luck(people.id) < share)

    @property
    def day_off(self) -> Array:
        """Whether the scenario's calendar closes schools and workplaces today."""
        return self._day_off

    def _in_counties(self, people: People) -> Array:
        if self._counties is None:
            return jnp.ones(people.id.shape, bool)
        return take(self._counties, people.county)


def _among(index: Array, names: tuple[str, ...], choices: tuple[str, ...]) -> Array:
    for name in names:
        require_choice("setting", name, choices)
    return (sum(1 << choices.index(name) for name in set(names)) >> index) & 1 == 1
