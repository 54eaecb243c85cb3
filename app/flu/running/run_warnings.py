"""The warnings that go with a scenario's runs."""

from itertools import combinations

import numpy as np
import xarray as xr

from epiberg.data.flu.ages import years_in
from epiberg.data.flu.rescaling import SUPPLIES
from epiberg.data.option_names import option
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.flu.scenarios.targets import about_population
from epiberg.models.flu.ending import FIZZLED_BELOW, Ending, ending_of
from epiberg.simulators.flu.measures.antivirals import Antivirals
from epiberg.simulators.flu.measures.interface import Measure, overrides
from epiberg.simulators.flu.measures.kinds import KINDS
from epiberg.simulators.flu.measures.masks import Masks
from epiberg.simulators.flu.measures.reunion import Reunion
from epiberg.simulators.flu.measures.schedule import NEVER, can_coincide, timing_of
from epiberg.simulators.flu.measures.vaccination import HIGH_RISK, Vaccination
from epiberg.simulators.flu.measures.weather import Weather

DAYS_TO_REBOUND = 14
_ENDINGS = {
    Ending.NEVER_BEGAN: "Nobody is infected in any run. Raise seeding.infections or seeding.imports_per_day.",
    Ending.GOING: "The epidemic is still going on the last day, so its totals are not final.",
    Ending.RISING: "Infections are rising on the last day, so the totals are not final and the peak may be "
    "still to come.",
}


def warnings_about(runs: xr.Dataset, setup: RunSetup) -> list[str]:
    daily = runs["infections"].sum(("age", "county")).to_numpy()
    large = daily.sum(axis=1) > FIZZLED_BELOW * setup.people
    warnings = list(setup.posterior.notes) if setup.posterior else []
    if setup.r0_reference:
        warnings.append(
            f"It has the same r0 as {setup.r0_reference.source}, so it takes that transmissibility: the "
            "virus is the same, and its own R0 follows from what it changes. For another virus, give "
            "disease.transmissibility."
        )
    if large.any() and not large.all():
        warnings.append(
            f"{(~large).sum()} of the {len(large)} runs infected under 1 % of people. The summaries mix "
            "those with the large epidemics, so the mean describes neither."
        )
    if (ending := ending_of(daily)) is not Ending.OVER:
        warnings.append(_ENDINGS[ending] + f" Raise {option('days')}." * ending.unfinished)
    warnings += [
        f"{name} ends too late for the run to show whether infections then rebound. Raise {option('days')}."
        for name in lifted_late(runs, setup)
    ]
    warnings += _lost_to_scale(setup)
    if idle := [measure.name for measure in setup.measures if _idle(measure, runs["used"], setup)]:
        warnings.append(f"These measures were never active in the days simulated: {', '.join(idle)}.")
    warnings += [
        f"{one.name} and {other.name} can reach the same people. Those people get both: the effects "
        "multiply, and each measure spends its own supply. If that is not meant, aim them apart."
        for one, other in combinations(setup.measures, 2)
        if _doubled(one, other, setup)
    ]
    if setup.measures and setup.scenario.reservoirs is not None:
        warnings.append(
            "A reservoir is a tail that follows the case who left it, so a measure acts on it as on that "
            "case: isolating or treating someone also removes what they left before. Effects are overstated."
        )
    outcomes = setup.scenario.outcomes
    if setup.serves_high_risk and (outcomes.deaths is not None or outcomes.hospitalisations is not None):
        warnings.append(
            "People at high risk visit a doctor more often, but their chances of admission and death are "
            "those of their age. So the admissions and deaths that putting them first averts are understated."
        )
    return warnings + _about_calendar(setup) + about_population(setup)


def _about_calendar(setup: RunSetup) -> list[str]:
    scenario = setup.scenario
    if scenario.calendar is None or scenario.start is None:
        return []
    warnings = [
        f"The file of holidays has no date in {year}, so the run takes none in that year."
        for year in setup.holidays.years_unlisted(scenario.start, scenario.days)
    ]
    if scenario.reservoirs is not None:
        warnings.append(
            "A reservoir is a tail that follows the case who left it, so on a day off people still add to "
            "the virus at their school or workplace. The effect of days off is understated."
        )
    return warnings


def lifted_late(runs: xr.Dataset, setup: RunSetup) -> list[str]:
    """The measures that end too late for the run to show a rebound, while virus is about."""
    if not runs["infections"][:, -DAYS_TO_REBOUND:].any():
        return []
    late, days = [], setup.scenario.days
    for measure in setup.measures:
        if isinstance(measure, Vaccination | Weather | Reunion):  # nothing is held back until they end
            continue
        first, end, length = timing_of(measure, setup.scenario.start)
        active = runs["used"].sel(measure=measure.name, item="days_active").to_numpy()
        if measure.trigger and length < NEVER:
            too_late = bool(((active > 0) & (active < length)).mean() >= 0.5)
        else:
            too_late = days - DAYS_TO_REBOUND < min(end, first + length) < NEVER / 2 and bool(active.any())
        late += [measure.name] * too_late
    return late


def _idle(measure: Measure, used: xr.DataArray, setup: RunSetup) -> bool:
    """A campaign that ended before day 0 has no active day in the run, and still protects."""
    first, _, length = timing_of(measure, setup.scenario.start)
    may_outlast = type(measure) not in KINDS.values() and overrides(measure, "in_force")
    acted_before = may_outlast and first < 0 < length and not measure.trigger
    return not acted_before and not (used.sel(measure=measure.name) > 0).any()


def _lost_to_scale(setup: RunSetup) -> list[str]:
    seeding = setup.scenario.seeding
    lost = ["seeding.infections"] * bool(seeding.scaled and 0 < seeding.infections * setup.scale <= 0.5)
    lost += [
        f"measures.{measure.name}.{key}"
        for measure in setup.measures
        for key in SUPPLIES
        if key != "doses_per_day"
        and isinstance(supply := getattr(measure, key, None), int | float)
        and supply * setup.scale + 1e-6 < 1 <= supply
    ]
    return [
        f"With {setup.people:,} people simulated of {setup.stated_people:,}, {key} rounds to zero. "
        f"Raise {option('people')}."
        for key in lost
        if key not in setup.drawn_keys
    ]


def _doubled(one: Measure, other: Measure, setup: RunSetup) -> bool:
    if type(one) is not type(other) or not isinstance(one, Vaccination | Antivirals | Masks):
        return False
    if isinstance(one, Masks) and isinstance(other, Masks) and set(one.settings).isdisjoint(other.settings):
        return False
    if one.counties and other.counties and set(one.counties).isdisjoint(other.counties):
        return False
    together = isinstance(one, Vaccination) or can_coincide(one, other, setup.scenario)
    return together and bool((_ages(one) & _ages(other)).any())


def _ages(measure: Measure) -> np.ndarray:
    bands = (
        measure.ages or ("0+",),
        ["0+" if band == HIGH_RISK else band for band in getattr(measure, "priority", ("0+",))],
    )
    return np.all([np.any([years_in(band) for band in each], axis=0) for each in bands], axis=0)
