"""A scenario made ready to run. It pickles small: a worker gets the population for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
from msgspec import structs

from epiberg.data.errors import InputError, require
from epiberg.data.flu.days_off import Holidays, read_holidays
from epiberg.data.flu.regions import Regions, read_regions
from epiberg.data.flu.scenario import ADDED_KEYS, ADDED_SECTIONS, AGE_BANDS, MIN_PEOPLE, Scenario
from epiberg.data.flu.written import Written
from epiberg.data.option_names import option
from epiberg.data.sources import Origin
from epiberg.flu.scenarios.contact_paths import ContactPaths
from epiberg.flu.scenarios.dotted_keys import with_values
from epiberg.flu.scenarios.memory import MAX_PEOPLE, require_room
from epiberg.flu.scenarios.population import SharedPopulation, shared_population
from epiberg.flu.scenarios.waits import waits_of
from epiberg.simulators.flu.apportion import apportion
from epiberg.simulators.flu.days_off import DaysOff
from epiberg.simulators.flu.engine import chunk_for
from epiberg.simulators.flu.high_risk import HighRisk
from epiberg.simulators.flu.measures.interface import Measure
from epiberg.simulators.flu.measures.kinds import KINDS, read_measures
from epiberg.simulators.flu.measures.schedule import check_schedule, schedule
from epiberg.simulators.flu.measures.vaccination import HIGH_RISK, Vaccination
from epiberg.simulators.flu.parameters import Parameters, parameters_of
from epiberg.simulators.flu.reproduction import transmissibility_for
from epiberg.simulators.flu.state import Shape


class PosteriorDraws(NamedTuple):
    """Draws from a calibration, one for each replicate: values of its keys, and the multiplier of visits."""

    values: list[dict[str, float]]
    multipliers: np.ndarray
    notes: list[str]


class R0Reference(NamedTuple):
    """The setup on which another's `r0` is solved for, and what to call it."""

    setup: "RunSetup"
    source: str


@dataclass(frozen=True, eq=False)
class RunSetup:
    """
    Attributes:
        people: those simulated, who may be fewer than the scenario states.
        r0_reference: where `r0` is solved for, if not on this population.
        contact: the drift that a calibration found, where runs are not to draw their own.
        holidays: those of the scenario's calendar, already read.
        doubts: for each replicate, the values that it drew from the priors of `vary`.
        marks_high_risk: whether to tell who is at high risk, though no measure of its own asks.
    """

    scenario: Scenario
    regions: Regions
    measures: tuple[Measure, ...]
    people: int
    posterior: PosteriorDraws | None = None
    written: Written = ()
    r0_reference: R0Reference | None = None
    contact: ContactPaths | None = None
    origin: Origin = field(default_factory=lambda: Origin("the scenario", ""))
    holidays: Holidays = Holidays()
    doubts: Sequence[Mapping[str, float]] = ()
    marks_high_risk: bool = False

    @property
    def full_size(self) -> int:
        return round(self.regions.population.sum())

    @property
    def stated_people(self) -> int:
        """Those for whom the scenario states its supplies."""
        return self.scenario.population.people or self.full_size

    @property
    def scale(self) -> float:
        return self.people / self.stated_people

    @property
    def options(self) -> dict[str, Any]:
        """The scenario as stated, with every default filled in."""
        options = msgspec.to_builtins(self.scenario, enc_hook=str)
        for section, keys in ADDED_KEYS.items():
            unused = [key for key in keys if options[section][key] is None or options[section][key] is False]
            options[section] = {key: value for key, value in options[section].items() if key not in unused}
        return {key: value for key, value in options.items() if key not in ADDED_SECTIONS or value}

    @property
    def details(self) -> dict[str, Any]:
        """What the record of a study says about it."""
        return {
            "people": self.people,
            "full_size": self.full_size,
            "supply_scale": self.scale,
            "transmissibility": self.transmissibility,
            "drawn_keys": self.calibrated_keys if self.posterior else None,
            "measures": [measure.name for measure in self.measures],
        } | ({} if self.days_off is None else {"days_off": np.flatnonzero(self.days_off.by_day).tolist()})

    @property
    def own_measures(self) -> list[Measure]:
        """Those of a kind that the user wrote."""
        return [measure for measure in self.measures if type(measure) not in KINDS.values()]

    @property
    def calibrated_keys(self) -> list[str]:
        return list(self.posterior.values[0]) if self.posterior else []

    @property
    def drawn_keys(self) -> list[str]:
        return [*self.calibrated_keys, *(self.doubts[0] if self.doubts else ())]

    @property
    def serves_high_risk(self) -> bool:
        return any(isinstance(each, Vaccination) and HIGH_RISK in each.priority for each in self.measures)

    @property
    def solves_for_r0(self) -> bool:
        stated = self.scenario.disease.r0 is not None and "disease.transmissibility" not in self.drawn_keys
        return stated or "disease.r0" in self.drawn_keys

    @property
    def shape(self) -> Shape:
        days, steps = self.scenario.days, self.scenario.steps_per_day
        return Shape(self.people, days, steps, len(self.regions.counties), chunk_for(self.people))

    @property
    def counts_in_a_run(self) -> int:
        return self.scenario.days * len(AGE_BANDS) * len(self.regions.counties)

    @property
    def times(self) -> np.ndarray:
        days, start = np.arange(self.scenario.days), self.scenario.start
        return days if start is None else np.datetime64(start, "s") + days.astype("timedelta64[D]")

    @property
    def simulated(self) -> Scenario:
        """The scenario, with the people simulated."""
        population = structs.replace(self.scenario.population, people=self.people)
        return structs.replace(self.scenario, population=population)

    @cached_property
    def days_off(self) -> DaysOff | None:
        if (calendar := self.scenario.calendar) is None:
            return None
        if (start := self.scenario.start) is None:
            raise InputError("[calendar] needs dates, so add start = YYYY-MM-DD at the top of the scenario.")
        by_day = self.holidays.days_off(calendar.weekends, start, self.scenario.days)
        by_weekday = calendar.weekends & np.isin(range(7), self.holidays.none_but_weekends(start).weekend)
        return DaysOff(1.0 * by_day, 1.0 * by_weekday, calendar.working_share)

    @cached_property
    def population(self) -> SharedPopulation:
        return shared_population(self.regions, self.simulated.population)

    @cached_property
    def transmissibility(self) -> float:
        if (r0 := self.scenario.disease.r0) is None:
            return self._stated_parameters().transmissibility
        if self.r0_reference:
            return self.r0_reference.setup.transmissibility
        return transmissibility_for(r0, self.population.contacts, self._stated_parameters())

    @cached_property
    def parameters(self) -> Parameters:
        given = self._stated_parameters()._replace(transmissibility=self.transmissibility)
        layout, counties, kept = self.population.layout, self.regions.counties, self.population.kept_for_plans
        measures = schedule(self.measures, self.scenario, layout, counties, self.scale, kept)
        return given._replace(measures=measures)

    def parameters_for(self, replicate: int) -> Parameters:
        """With that replicate's own path of contact, if a calibration gives one."""
        if self.contact is None or self.scenario.drift is None:
            return self.parameters
        return self.parameters._replace(drift=self.contact.drift_of(replicate, self.scenario))

    def holding_population(self) -> Self:
        """Held here, the population is built once for all the variants that are made from this."""
        _ = self.population
        return self

    def draw(self, replicate: int) -> dict[str, float]:
        """The values that a replicate takes from the posterior and the priors."""
        values = self.posterior.values[replicate % len(self.posterior.values)] if self.posterior else {}
        values = {**values, **(self.doubts[replicate] if self.doubts else {})}
        if self.r0_reference is None:
            return values
        reference = self.r0_reference.setup.holding_population()
        solved = reference.with_values(reference.draw(replicate)).transmissibility
        others = {key: value for key, value in values.items() if key != "disease.r0"}
        return others | {"disease.transmissibility": solved}

    def without_measures(self) -> "RunSetup":
        return replace(self.holding_population(), measures=())

    def changed(self, **sections: Any) -> "RunSetup":
        return replace(self, scenario=structs.replace(self.scenario, **sections))

    def with_values(self, values: Mapping[str, float]) -> "RunSetup":
        """`values` are under dotted keys, such as `disease.transmissibility`."""
        if not values:
            return self
        scenario, measures = with_values(self.scenario, self.measures, values)
        regions = self.regions
        if (size := scenario.population.household_size) != self.scenario.population.household_size:
            sizes = np.full(len(regions.names), size)
            regions = replace(regions, household_size=sizes, has_household_size=True)
        reference = None if "disease.r0" in values else self.r0_reference
        kept: dict[str, Any] = {
            name: getattr(self, name) for name in ("contact", "holidays", "marks_high_risk")
        }
        return RunSetup(scenario, regions, measures, self.people, r0_reference=reference, **kept)

    def check(self) -> "RunSetup":
        """Refuses what it can before the population is built."""
        require(
            self.people >= MIN_PEOPLE,
            f"population.people ({option('people')}) is {self.people:,}, and the least is {MIN_PEOPLE:,}.",
        )
        require_room(self.people, len(self.measures))
        given = self._stated_parameters()
        require(
            given.landing.any(), "Nobody lives in seeding.counties at this scale. Raise population.people."
        )
        require(
            given.infections <= given.landing.sum() / 2,
            f"seeding.infections is over half of the {given.landing.sum():,.0f} people among whom they land.",
        )
        require(given.immune.min() < 1, "disease.immune leaves nobody to infect.")
        check_schedule(self.measures, self.scenario, self.regions.counties)
        waits_of(self.scenario.outcomes, self.scenario.days)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def _stated_parameters(self) -> Parameters:
        residents = apportion(self.people, self.regions.population)
        given = parameters_of(self.scenario, self.regions, residents, self.scale)
        high_risk = (
            HighRisk.of(self.scenario.disease) if self.marks_high_risk or self.serves_high_risk else None
        )
        return given._replace(days_off=self.days_off, high_risk=high_risk)


def make_setup(scenario: Scenario, people: int | None = None, usual_people: int = MAX_PEOPLE) -> RunSetup:
    """If neither `people` nor the scenario gives a size, it is everyone, up to `usual_people`.

    Then `check` it.
    """
    regions = read_regions(scenario.population)
    if people is None:
        people = scenario.population.people or min(round(regions.population.sum()), usual_people)
    measures, holidays = read_measures(scenario.measures), read_holidays(scenario.calendar)
    return RunSetup(scenario, regions, measures, people, holidays=holidays)
