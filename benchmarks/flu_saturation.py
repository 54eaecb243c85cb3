"""The influenza model with a load of virus in every place, so that the response to it need not be linear.

A load L acts as L / (1 + L / limit) would in the engine. With `limit` infinite, this is the engine's model.
"""

import numpy as np
from scipy import optimize

from epiberg.simulators.flu.layout import AT_HOME, WORK_GROUP, Person
from epiberg.simulators.flu.parameters import FIRST_DAY_GROUP, SETTINGS, Reservoir
from epiberg.simulators.flu.reproduction import infections_by_setting

STEPS_TO_VANISH = 120


class Places:
    """Groups of one kind, which meet by day (`half` 0) or by night (1). `label` is each person's group."""

    def __init__(self, label, setting, weight, half):
        count = label.max() + 1
        self.label, self.half = label, half
        self.setting, self.weight = np.zeros(count, int), np.zeros(count, np.float32)
        self.setting[label], self.weight[label] = setting, weight


class SaturatingModel:
    """`setup` has reservoirs. Their `dose_response` is solved for, to give `r0`."""

    def __init__(self, setup, limit, r0):
        self.setup, self.limit, self.given = setup, limit, setup.parameters
        reservoirs, layout = setup.scenario.reservoirs, setup.population.layout
        self.shedding, self.kept = np.array(reservoirs.shedding), np.sqrt(reservoirs.survival)
        self.rates = np.array([getattr(reservoirs, setting) for setting in SETTINGS])
        self.dose_response = optimize.brentq(lambda dose: self.r0(dose) - r0, 0, 100)

        person, around = Person.unpack(layout.person), layout.neighbourhoods
        self.band, attends = person.band, person.day_kind != AT_HOME
        self.places = [
            Places((person.household_place == 0).cumsum() - 1, 0, 1, 1),
            Places((person.cluster_place == 0).cumsum() - 1, 1, 1, 1),
            Places(layout.day_group, FIRST_DAY_GROUP + np.minimum(person.day_kind, WORK_GROUP), attends, 0),
        ]
        community = np.unique(around.community_start[0], return_inverse=True)[1]
        for half_of_day, where in enumerate((layout.group_neighbourhood[layout.day_group], layout.home)):
            self.places += [
                Places(where, 2, around.weight[where], half_of_day),
                Places(community[where], 3, around.community_weight[where], half_of_day),
            ]

    def response(self, load):
        return load / (1 + load / self.limit)

    def r0(self, dose_response):
        """For each length of illness, from the linear reservoir that exposes a case's contacts as much."""
        stages, total = self.given.stages, 0
        for days, chance in zip(stages.infectious, stages.infectious_chances, strict=True):
            shed = np.convolve(np.ones(round(2 * days)), self.kept ** np.arange(STEPS_TO_VANISH))
            exposure = self.response(np.outer(self.shedding, shed) / (1 + self.kept)).sum(axis=1) / 2
            hazard = dose_response * np.outer(self.rates, exposure)[..., None] / days
            only = stages._replace(infectious=[days], infectious_chances=[1])
            given = self.given._replace(stages=only, reservoir=Reservoir(hazard, 0))
            total += chance * infections_by_setting(self.setup.population.contacts, given).sum()
        return total

    def run(self, seed):
        """Infections by day."""
        rng, given, people = np.random.default_rng(seed), self.given, len(self.band)
        stages = given.stages
        latent = 2 * rng.choice(stages.latent, people, p=stages.incubation_chances)
        length = 2 * rng.choice(stages.infectious, people, p=stages.infectious_chances)
        strength = np.where(rng.random(people) < given.symptomatic, 1, given.asymptomatic_infectiousness)
        resistance, infected_at = rng.exponential(size=people), np.full(people, np.inf)
        infected_at[rng.choice(people, round(given.infections), replace=False)] = 0
        loads = [np.zeros(len(places.weight)) for places in self.places]

        for step in range(2 * self.setup.scenario.days):
            since = step - infected_at - latent
            sources, targets = (
                np.flatnonzero((since >= 0) & (since < length)),
                np.flatnonzero(infected_at > step),
            )
            for places, load in zip(self.places, loads, strict=True):
                where = places.label[sources]
                load *= self.kept
                np.add.at(load, where, self.shedding[self.band[sources]] / (1 + self.kept))
                if step % 2 == places.half:
                    from_places = self.dose_response * self.rates[places.setting] * self.response(load)
                    hazard = np.repeat(from_places[:, None], len(self.shedding), axis=1)
                    contact = given.contact[places.setting[where], self.band[sources]]
                    np.add.at(
                        hazard, where, -np.log1p(-given.transmissibility * strength[sources, None] * contact)
                    )
                    label = places.label[targets]
                    resistance[targets] -= hazard[label, self.band[targets]] * places.weight[label]
            infected_at[targets[resistance[targets] < 0]] = step
        days = (infected_at[np.isfinite(infected_at)] // 2).astype(int)
        return np.bincount(days, minlength=self.setup.scenario.days)
