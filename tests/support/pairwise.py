"""The influenza model as it is described: every case, against everyone else, every half-day."""

from copy import copy

import numpy as np

from epiberg.simulators.flu.layout import Person

# Copied from the model's description (Germann et al. 2006; Wang et al. 2014), not from the code under test.
CLOSE = {"household": (0.6, 0.3, 0.4), "cluster": (0.075, 0.04, 0.05)}
WIDE = {
    "neighbourhood": (0.0000725, 0.0002175, 0.00058, 0.00087),
    "community": (0.0000181, 0.0000544, 0.000145, 0.0002175),
}
BY_DAY = (0.35, 0.15, 0.0435, 0.0375, 0.0315, 0.0575, 0)
SHEDDING = np.array([300, 250, 200, 100, 100])
EXPOSURE = np.array([0.03, 0.008, 0.002, 0.001, 0.02, 0.02, 0.01, 0.01, 0.01, 0.01, 0])


class Group:
    """One kind of group: each person's label, setting and weight, and every pair's log chance of escape."""

    def __init__(self, label, setting, contact, transmissibility, weight=1.0):
        self.label, self.setting, self.weight = label, np.broadcast_to(setting, label.shape), weight
        chance = (label[:, None] == label) * contact * weight * transmissibility
        self.log_escape = np.log1p(-np.array([0.5 * chance, chance], np.float32))

    def among(self, pairs):
        group = copy(self)
        group.log_escape = self.log_escape * pairs
        return group


class Pairwise:
    """
    `reunion` is its days and each person's host, and `on_holiday` those who take it, if not everyone;
    `reservoir` the dose-response and survival; and `suspension` the day on which two cases in three days
    start to close a class for five. `calendar` is the days off, and who works on them. `vaccine` is each
    person's factors on susceptibility, on the chance of illness and on infectiousness.
    """

    def __init__(
        self,
        layout,
        transmissibility,
        wide_scale,
        reunion=((), None),
        reservoir=None,
        suspension=None,
        on_holiday=None,
        calendar=((), None),
        vaccine=(1, 1, 1),
    ):
        person, places = Person.unpack(layout.person), layout.neighbourhoods
        self.people, self.band = len(person.age), np.digitize(person.age, [5, 19, 30, 65])
        self.holiday, self.reservoir, self.suspension = reunion[0], reservoir, suspension
        self.susceptibility, self.illness, self.infectiousness = (np.ones(self.people) * f for f in vaccine)
        adults_in_pair = np.add.outer(*[(person.age >= 19).astype(int)] * 2)
        wide_band = np.digitize(person.age, [5, 19, 65])

        def around(where):
            labels, weights = (
                (where, places.community_start[0][where]),
                (places.weight, places.community_weight),
            )
            return [
                Group(
                    label, 2 + i, wide_scale * np.array(chances)[wide_band], transmissibility, weight[where]
                )
                for i, (label, weight, chances) in enumerate(zip(labels, weights, WIDE.values(), strict=True))
            ]

        def staying_with(host):
            labels = ((place == 0).cumsum()[host] for place in (person.household_place, person.cluster_place))
            return [
                Group(label, i, np.array(chances)[adults_in_pair], transmissibility)
                for i, (label, chances) in enumerate(zip(labels, CLOSE.values(), strict=True))
            ] + around(layout.home[host])

        self.by_day = Group(
            layout.day_group, 4 + person.day_kind, np.array(BY_DAY)[person.day_kind], transmissibility
        )
        self.day = [self.by_day, *around(layout.group_neighbourhood[layout.day_group])]
        self.night = staying_with(np.arange(self.people))
        self.days_off, works = calendar
        if self.days_off:
            workplace = layout.group_neighbourhood[layout.day_group]
            self.day_off = [
                self.night[0].among(~works[:, None] & ~works),
                self.by_day.among(works[:, None] & works),
                *around(np.where(works, workplace, layout.home)),
            ]
        self.gathered = staying_with(reunion[1]) if self.holiday else []
        self.holiday_by_day = self.gathered
        if on_holiday is not None:
            either, in_by_day = on_holiday[:, None] | on_holiday, on_holiday | (person.day_kind == 6)
            both_in = in_by_day[:, None] & in_by_day
            self.holiday_by_day = [
                *(group.among(~either) for group in self.day),
                *(group.among(either & both_in) for group in self.gathered[:2]),
                *(group.among(either) for group in self.gathered[2:]),
            ]

        self.room, rooms = np.zeros(self.people, int), 0
        for group, classes in enumerate(layout.group_classes):
            pupils = layout.by_day[layout.group_start[group] : layout.group_start[group + 1]]
            if len(pupils) and 1 <= person.day_kind[pupils[0]] <= 4:
                self.room[pupils] = rooms + 1 + np.arange(len(pupils)) * classes // len(pupils)
                rooms += classes

    def run(self, seeds, days, rng):
        """Infections by (day, age band), and by setting."""
        pair = rng.choice(3, self.people, p=[0.3, 0.5, 0.2])
        latent, incubation = np.array([2, 2, 4])[pair], np.array([2, 4, 6])[pair]
        length = 2 * rng.choice([3, 4, 5, 6], self.people, p=[0.3, 0.4, 0.2, 0.1])
        symptomatic = (rng.random(self.people) < 0.67 * self.illness).astype(int)
        infected_at, settings = np.full(self.people, 10**6), np.zeros(11)
        infected_at[rng.choice(self.people, seeds, replace=False)] = 0
        loads = {group: np.zeros(self.people + 1) for group in self.day + self.night}
        reopens, noticed = np.zeros(self.room.max() + 1), {room: [] for room in self.room}

        for step in range(2 * days):
            day, at_night = divmod(step, 2)
            if self.suspension is not None and day >= self.suspension and not at_night:
                for room in self.room[(symptomatic == 1) & ((infected_at + incubation) // 2 == day - 1)]:
                    if room and reopens[room] < day:
                        noticed[room] = [then for then in noticed[room] if then > day - 3] + [day]
                        if len(noticed[room]) == 2:
                            reopens[room], noticed[room] = day + 5, []
            present = reopens[self.room] <= day

            sources = np.flatnonzero((infected_at + latent <= step) & (step < infected_at + latent + length))
            usual = self.day_off if day in self.days_off else self.day, self.night
            halves = (self.holiday_by_day, self.gathered) if day in self.holiday else usual
            groups = halves[at_night]
            hazards = []
            for group in groups:
                there = present if group is self.by_day else np.ones(self.people, bool)
                met = sources[there[sources]]
                sent = self.infectiousness[met].astype(np.float32) @ group.log_escape[symptomatic[met], met]
                hazards.append(-sent * self.susceptibility * there)
            hazards = np.array(hazards, float)
            if self.reservoir:
                hazards += self._from_places(loads, sources, groups)

            new = np.flatnonzero(
                (rng.random(self.people) > np.exp(-hazards.sum(axis=0))) & (infected_at > step)
            )
            infected_at[new] = step
            for group, shares in zip(groups, hazards[:, new] / hazards[:, new].sum(axis=0), strict=True):
                np.add.at(settings, group.setting[new], shares)
        ill = infected_at < 2 * days
        counts = np.zeros((days, 5))
        np.add.at(counts, (infected_at[ill] // 2, self.band[ill]), 1)
        return counts, settings[:10]

    def _from_places(self, loads, sources, groups):
        """Each place keeps its own load. Two half-days' additions come to one day's shedding."""
        dose_response, survival = self.reservoir
        for group, load in loads.items():
            load *= np.sqrt(survival)
            np.add.at(load, group.label[sources], SHEDDING[self.band[sources]] / (1 + np.sqrt(survival)))
        return [dose_response * EXPOSURE[g.setting] * g.weight * loads[g][g.label] for g in groups]
