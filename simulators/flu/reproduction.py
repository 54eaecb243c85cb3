"""R_0: the mean number infected by one random case in a susceptible population, as an expectation."""

import numpy as np
from scipy import optimize

from epiberg.data.errors import require
from epiberg.data.flu.scenario import AGE_BANDS
from epiberg.simulators.flu.contacts import DAY, NIGHT, wide_groups
from epiberg.simulators.flu.layout import AT_HOME, BAND_EDGES, WORK_GROUP, Layout, Person, age_of
from epiberg.simulators.flu.parameters import (
    CLUSTER,
    FIRST_DAY_GROUP,
    HOUSEHOLD,
    SETTINGS,
    Parameters,
    Stages,
)

MAX_CASES = 300_000


def mean_contacts(layout: Layout) -> np.ndarray:
    """The others in a person's groups, shaped (setting, own band, their band), over evenly spread people.

    It is a mean over people of all ages, with night and day added together.
    """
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
    contacts = np.zeros((len(SETTINGS) * bands, bands))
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
                contacts[:, band] += np.bincount(row, others * weight, len(contacts))
    return contacts.reshape(len(SETTINGS), bands, bands) / len(case)


def infections_by_setting(contacts: np.ndarray, parameters: Parameters) -> np.ndarray:
    """What one case causes in each setting, if nobody else transmits. Their sum is R_0.

    A housemate is also in the cluster, and can be infected only once. Other overlaps are under 0.5 %.
    """
    stages, total = parameters.stages, np.zeros(len(SETTINGS))
    pairs = contacts.copy()
    pairs[CLUSTER] -= contacts[HOUSEHOLD]
    for share, strength in (
        (parameters.symptomatic, 1),
        (1 - parameters.symptomatic, parameters.asymptomatic_infectiousness),
    ):
        hazard = -np.log1p(-np.minimum(parameters.transmissibility * strength * parameters.contact, 1 - 1e-7))
        if (reservoir := parameters.reservoir) is not None:
            hazard += reservoir.hazard / (1 - reservoir.survival)
        at_home = hazard[HOUSEHOLD] + hazard[CLUSTER]
        via_cluster = hazard[CLUSTER] / np.where(at_home > 0, at_home, 1)
        hazard[HOUSEHOLD] = at_home
        for days, chance in zip(stages.infectious, stages.infectious_chances, strict=True):
            infected = pairs * -np.expm1(-days * hazard)
            moved = infected[HOUSEHOLD] * via_cluster
            infected[HOUSEHOLD] -= moved
            infected[CLUSTER] += moved
            total += share * chance * infected.sum(axis=(1, 2))
    return total


def generation_interval(stages: Stages) -> np.ndarray:
    """The share of a case's infectiousness on each day after that of their infection.

    People are infected at the start of the daytime or of the night, so on average with 0.75 of a day left.
    """
    days = np.arange(np.ceil(stages.latent.max() + stages.infectious.max()) + 2)[:, None, None]
    by_end_of_day = (days + 0.75 - stages.latent[:, None]).clip(0, stages.infectious)
    so_far = by_end_of_day @ stages.infectious_chances @ stages.incubation_chances
    return np.diff(so_far[1:], prepend=0) / so_far[-1]


def transmissibility_for(r0: float, contacts: np.ndarray, parameters: Parameters) -> float:
    def excess(transmissibility: float) -> float:
        tried = parameters._replace(transmissibility=transmissibility)
        return infections_by_setting(contacts, tried).sum() - r0

    require(excess(1) >= 0, f"disease.r0 is {r0:g}, and these contacts allow at most {excess(1) + r0:.1f}.")
    require(excess(0) <= 0, f"disease.r0 is {r0:g}, and the reservoirs alone give {excess(0) + r0:.1f}.")
    return optimize.brentq(excess, 0, 1)
