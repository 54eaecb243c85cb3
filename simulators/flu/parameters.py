"""The numbers that a run depends on. All are traced, so a new value never recompiles."""

from typing import Any, NamedTuple

import numpy as np

from epiberg.data.errors import require_choice
from epiberg.data.flu.regions import Regions
from epiberg.data.flu.scenario import AGE_BANDS, Contacts, Disease, Drift, Reservoirs, Scenario
from epiberg.simulators.flu.days_off import DaysOff
from epiberg.simulators.flu.drift import WeeklyDrift, weeks_in
from epiberg.simulators.flu.high_risk import HighRisk, by_year
from epiberg.simulators.flu.layout import DAY_GROUPS

SETTINGS = ("household", "cluster", "neighbourhood", "community", *DAY_GROUPS)
HOUSEHOLD, CLUSTER, NEIGHBOURHOOD, COMMUNITY, FIRST_DAY_GROUP = range(5)
SEEDED = len(SETTINGS)
DEFAULT_TRANSMISSIBILITY = 0.10

_AROUND_HOME = {
    "neighbourhood": (0.0000725, 0.0002175, 0.00058, 0.00087),
    "community": (0.0000181, 0.0000544, 0.000145, 0.0002175),
}
PRESETS: dict[str, dict[str, Any]] = {
    "germann": _AROUND_HOME
    | {"household": (0.6, 0.3, 0.4), "cluster": (0.075, 0.04, 0.05)}
    | dict(zip(DAY_GROUPS, (0.35, 0.15, 0.0435, 0.0375, 0.0315, 0.0575), strict=True)),
    # The report prints the mixed cluster value as 0.6633. Its ratio to the household row shows the slip.
    "taiwan": _AROUND_HOME
    | {"household": (0.59917, 0.49394, 0.42411), "cluster": (0.07303, 0.06633, 0.03450)}
    | dict(zip(DAY_GROUPS, (0.03214, 0.01607, 0.03369, 0.03369, 0.03369, 0.05783), strict=True)),
}


class Stages(NamedTuple):
    """Lengths in days, and their chances. `incubation` and `latent` go in pairs."""

    incubation: Any
    latent: Any
    incubation_chances: Any
    infectious: Any
    infectious_chances: Any


class Reservoir(NamedTuple):
    """`hazard` is shaped as `contact`: for a half-day in a place that holds one day's shedding."""

    hazard: Any
    survival: Any


class Parameters(NamedTuple):
    """Change any with `_replace`, keeping its shape.

    Attributes:
        contact: probabilities for a half-day, shaped (setting, source's age band, target's age band).
        contact_scale: multiplies hazards, shaped (day, setting).
        immune: shares by age band.
        visit_chance: for a symptomatic case, by year of age.
        infections: on day 0, rounded to a whole number.
        landing: the weight of each region for those and for imports.
        measures: the scenario's, with their schedules. Change them through `Simulator.parameters_with`.
        drift: further weekly factors on contact, which each run draws from its key.
        days_off: the scenario's calendar.
        high_risk: who is at high risk, where a measure singles them out.
    """

    transmissibility: Any
    contact: Any
    contact_scale: Any
    stages: Stages
    symptomatic: Any
    asymptomatic_infectiousness: Any
    immune: Any
    visit_chance: Any
    infections: Any
    imports_per_day: Any
    landing: Any
    reservoir: Reservoir | None = None
    measures: tuple[Any, ...] = ()
    drift: WeeklyDrift | None = None
    days_off: DaysOff | None = None
    high_risk: HighRisk | None = None


def parameters_of(
    scenario: Scenario, regions: Regions, residents: np.ndarray, scale: float = 1
) -> Parameters:
    disease, seeding = scenario.disease, scenario.seeding
    for county in seeding.counties:
        require_choice("county in seeding.counties", county, regions.counties)
    lands = np.isin(regions.counties, seeding.counties or regions.counties)[regions.county]
    scale = scale if seeding.scaled else 1
    risk = np.array(disease.high_risk)
    visits = (1 - risk) * disease.visits + risk * disease.visits_at_high_risk
    stated = disease.transmissibility
    return Parameters(
        transmissibility=DEFAULT_TRANSMISSIBILITY if stated is None else stated,
        contact=contact_table(scenario.contacts),
        contact_scale=np.ones((scenario.days, len(SETTINGS))),
        stages=stages_of(disease),
        symptomatic=disease.symptomatic,
        asymptomatic_infectiousness=disease.asymptomatic_infectiousness,
        immune=immune_shares(disease),
        visit_chance=by_year(visits),
        infections=seeding.infections * scale,
        imports_per_day=seeding.imports_per_day * scale,
        landing=residents * lands * 1.0,
        reservoir=None if scenario.reservoirs is None else _reservoir(scenario.reservoirs),
        drift=None if scenario.drift is None else _drift(scenario.drift, scenario.days),
    )


def immune_shares(disease: Disease) -> np.ndarray:
    return np.array([disease.immune.get(band, disease.immune.get("all", 0.0)) for band in AGE_BANDS])


def stages_of(disease: Disease) -> Stages:
    pairs = disease.incubation_days, disease.latent_days, disease.incubation_chances
    return Stages(*map(np.array, (*pairs, disease.infectious_days, disease.infectious_chances)))


def _drift(given: Drift, days: int) -> WeeklyDrift:
    return WeeklyDrift(np.array([given.sd]), given.persistence, np.full((weeks_in(days), 1), np.nan))


def _reservoir(given: Reservoirs) -> Reservoir:
    rates = np.array([getattr(given, setting) for setting in SETTINGS])
    hazard = given.dose_response * np.outer(rates, given.shedding)
    return Reservoir(np.repeat(hazard[..., None], len(AGE_BANDS), axis=-1), given.survival)


def contact_table(contacts: Contacts) -> np.ndarray:
    adult = np.array([0, 0, 1, 1, 1])
    table = np.empty((len(SETTINGS), len(AGE_BANDS), len(AGE_BANDS)))
    for row, setting in zip(table, SETTINGS, strict=True):
        given = getattr(contacts, setting)
        values = np.atleast_1d(PRESETS[contacts.preset][setting] if given is None else given)
        row[:] = values[{1: 0, 3: adult[:, None] + adult, 4: np.array([0, 1, 2, 2, 3])}[len(values)]]
    return table
