"""R_0: the mean number infected by one random case in a susceptible population, as an expectation."""

from typing import NamedTuple

import numpy as np

from epiberg.data.errors import require
from epiberg.data.flu.scenario import AGE_BANDS
from epiberg.simulators.flu.contacts import DAY, NIGHT, wide_groups
from epiberg.simulators.flu.days_off import DaysOff
from epiberg.simulators.flu.layout import AT_HOME, BAND_EDGES, WORK_GROUP, Layout, Person, age_of
from epiberg.simulators.flu.parameters import (
    CLUSTER,
    COMMUNITY,
    FIRST_DAY_GROUP,
    HOUSEHOLD,
    NEIGHBOURHOOD,
    SETTINGS,
    Parameters,
    Stages,
)

MAX_CASES = 300_000


class MeanContacts(NamedTuple):
    """
    Attributes:
        others: in a person's groups, shaped (night or day, setting, own band, their band). It is a mean over
            people of all ages.
        employed: the share of each band.
    """

    others: np.ndarray
    employed: np.ndarray


def mean_contacts(layout: Layout) -> MeanContacts:
    """Over evenly spread people."""
    people, bands = len(layout.person), len(AGE_BANDS)
    case = np.arange(0, people, -(-people // MAX_CASES))
    person = Person.unpack(layout.person[case])
    band_by_night = np.digitize(np.arange(128), BAND_EDGES).astype(np.int8)[age_of(layout.person)]
    own, day_setting = layout.day_group[case], FIRST_DAY_GROUP + np.minimum(person.day_kind, WORK_GROUP)
    attends = person.day_kind != AT_HOME
    close = {
        NIGHT: [
            (HOUSEHOLD, case - person.household_place, person.household_size, 1),
            (CLUSTER, case - person.cluster_place, person.cluster_size, 1),
        ],
        DAY: [(day_setting, layout.group_start[own], np.diff(layout.group_start)[own], attends)],
    }
    contacts = np.zeros((2, len(SETTINGS) * bands, bands))
    for half, where, in_order in (
        (NIGHT, layout.home[case], band_by_night),
        (DAY, layout.group_neighbourhood[own], band_by_night[layout.by_day]),
    ):
        wide = wide_groups(layout, half)
        groups = close[half] + [(setting, *(column[where] for column in wide[setting])) for setting in wide]
        for band in range(bands):
            before = np.zeros(people + 1, np.int32)
            np.cumsum(in_order == band, out=before[1:])
            for setting, start, size, weight in groups:
                others = before[start + size] - before[start] - (person.band == band)
                row = setting * bands + person.band
                contacts[half, :, band] += np.bincount(row, others * weight, contacts.shape[1])
    in_band = np.bincount(person.band, minlength=bands).clip(1)
    employed = np.bincount(person.band, person.day_kind == WORK_GROUP, bands) / in_band
    return MeanContacts(contacts.reshape(2, len(SETTINGS), bands, bands) / len(case), employed)


def infections_by_setting(contacts: MeanContacts, parameters: Parameters) -> np.ndarray:
    """What one case causes in each setting, if nobody else transmits. Their sum is R_0.

    With a calendar, the case is as likely to turn infectious on any day of an ordinary week.
    """
    stages, total = parameters.stages, np.zeros(len(SETTINGS))
    working = 0 if parameters.days_off is None else parameters.days_off.working_share
    for share, strength in (
        (parameters.symptomatic, 1),
        (1 - parameters.symptomatic, parameters.asymptomatic_infectiousness),
    ):
        hazard = -np.log1p(-np.minimum(parameters.transmissibility * strength * parameters.contact, 1 - 1e-7))
        if (reservoir := parameters.reservoir) is not None:
            hazard += reservoir.hazard / (1 - reservoir.survival)
        for days, chance in zip(stages.infectious, stages.infectious_chances, strict=True):
            for off, how_often in _days_off_among(days, parameters.days_off):
                total += share * chance * how_often * _infected(contacts, hazard, days, off, working)
    return total


def _days_off_among(days: float, days_off: DaysOff | None) -> list[tuple[float, float]]:
    """Each number that so many days in a row can hold, and its chance."""
    if days_off is None:
        return [(0, 1)]
    so_far, first = np.cumsum([0, *np.resize(days_off.by_weekday, 8 + int(days))]), np.arange(7)
    off = np.interp(first + days, np.arange(len(so_far)), so_far) - so_far[first]
    return [(number, times / 7) for number, times in zip(*np.unique(off, return_counts=True), strict=True)]


def _infected(
    contacts: MeanContacts, hazard: np.ndarray, days: float, off: float, working: float
) -> np.ndarray:
    """By setting, over `days` of which `off` are days off.

    A housemate is also in the cluster, and can be infected only once. Other overlaps are under 0.5 %.
    """
    night, day = contacts.others[NIGHT], contacts.others[DAY]
    wide = np.isin(np.arange(len(SETTINGS)), [NEIGHBOURHOOD, COMMUNITY])[:, None, None]
    goes_on = float(working) * wide
    goes_on[FIRST_DAY_GROUP + WORK_GROUP] = working
    infected = -(
        night * np.expm1(-days * hazard)
        + day * (goes_on * np.expm1(-days * hazard) + (1 - goes_on) * np.expm1((off - days) * hazard))
        + night * wide * (1 - working) * np.expm1(-off * hazard)
    )

    infected[CLUSTER] = (night[CLUSTER] - night[HOUSEHOLD]) * -np.expm1(-days * hazard[CLUSTER])
    infected[HOUSEHOLD] = 0
    both_home = np.outer(*[1 - working * contacts.employed] * 2)
    for chance, halves in ((both_home, days + off), (1 - both_home, days)):
        exposures = np.array([halves * hazard[HOUSEHOLD], days * hazard[CLUSTER]])
        either = exposures.sum(axis=0)
        shares = exposures / np.where(either > 0, either, 1)
        infected[[HOUSEHOLD, CLUSTER]] += night[HOUSEHOLD] * chance * -np.expm1(-either) * shares
    return infected.sum(axis=(1, 2))


def generation_interval(stages: Stages) -> np.ndarray:
    """The share of a case's infectiousness on each day after that of their infection.

    People are infected at the start of the daytime or of the night, so on average with 0.75 of a day left.
    """
    days = np.arange(np.ceil(stages.latent.max() + stages.infectious.max()) + 2)[:, None, None]
    by_end_of_day = (days + 0.75 - stages.latent[:, None]).clip(0, stages.infectious)
    so_far = by_end_of_day @ stages.infectious_chances @ stages.incubation_chances
    return np.diff(so_far[1:], prepend=0) / so_far[-1]


def transmissibility_for(r0: float, contacts: MeanContacts, parameters: Parameters) -> float:
    from scipy import optimize  # slow to import, and most runs state their transmissibility

    def excess(transmissibility: float) -> float:
        tried = parameters._replace(transmissibility=transmissibility)
        return infections_by_setting(contacts, tried).sum() - r0

    require(excess(1) >= 0, f"disease.r0 is {r0:g}, and these contacts allow at most {excess(1) + r0:.1f}.")
    require(excess(0) <= 0, f"disease.r0 is {r0:g}, and the reservoirs alone give {excess(0) + r0:.1f}.")
    return optimize.brentq(excess, 0, 1)
