"""The influenza model as it is described: every case, against everyone else, every half-day."""

import numpy as np

from epiberg.simulators.flu.layout import Person

# Copied from the model's description (Germann et al. 2006), not from the code under test.
CLOSE = {"household": (0.6, 0.3, 0.4), "cluster": (0.075, 0.04, 0.05)}
WIDE = {
    "neighbourhood": (0.0000725, 0.0002175, 0.00058, 0.00087),
    "community": (0.0000181, 0.0000544, 0.000145, 0.0002175),
}
BY_DAY = (0.35, 0.15, 0.0435, 0.0375, 0.0315, 0.0575)


class Pairwise:
    def __init__(self, layout, transmissibility, wide_scale):
        person = Person.unpack(layout.person)
        self.people, self.transmissibility = len(person.age), transmissibility
        self.band = np.digitize(person.age, [5, 19, 30, 65])
        adults_in_pair = np.add.outer(*[(person.age >= 19).astype(int)] * 2)
        wide_band = np.digitize(person.age, [5, 19, 65])
        places = layout.neighbourhoods

        def together(label):
            return label[:, None] == label

        def around(where):
            labels = where, places.community_start[0][where]
            weights = places.weight[where], places.community_weight[where]
            return [
                together(label) * weight * wide_scale * np.array(chances)[wide_band]
                for label, weight, chances in zip(labels, weights, WIDE.values(), strict=True)
            ]

        day, night = self.chance = np.zeros((2, 10, self.people, self.people), np.float32)
        for setting, (place, chances) in enumerate(
            zip((person.household_place, person.cluster_place), CLOSE.values(), strict=True)
        ):
            night[setting] = together((place == 0).cumsum()) * np.array(chances)[adults_in_pair]
        night[2:4], day[2:4] = around(layout.home), around(layout.group_neighbourhood[layout.day_group])
        for kind, chance in enumerate(BY_DAY):
            day[4 + kind] = together(layout.day_group) * (person.day_kind == kind) * chance
        self.escape = np.array(
            [(1 - transmissibility * strength * self.chance).prod(axis=1) for strength in (0.5, 1)]
        )

    def run(self, seeds, days, rng):
        """Infections by (day, age band), and by setting."""
        latent = 2 * rng.choice([1, 1, 2], self.people, p=[0.3, 0.5, 0.2])
        length = 2 * rng.choice([3, 4, 5, 6], self.people, p=[0.3, 0.4, 0.2, 0.1])
        symptomatic = (rng.random(self.people) < 0.67).astype(int)
        infected_at, settings = np.full(self.people, np.inf), np.zeros(10)
        infected_at[rng.choice(self.people, seeds, replace=False)] = 0
        for step in range(2 * days):
            sources = np.flatnonzero((infected_at + latent <= step) & (step < infected_at + latent + length))
            escape = self.escape[symptomatic[sources], step % 2, sources]
            row, target = np.nonzero((rng.random(escape.shape, np.float32) > escape) & np.isinf(infected_at))
            shuffled = rng.permutation(len(target))
            target, first = np.unique(target[shuffled], return_index=True)
            infected_at[target] = step
            shares = self.chance[step % 2, :, sources[row[shuffled][first]], target]
            settings += (shares / shares.sum(axis=1, keepdims=True)).sum(axis=0)
        ill = np.isfinite(infected_at)
        counts = np.zeros((days, 5))
        np.add.at(counts, (infected_at[ill].astype(int) // 2, self.band[ill]), 1)
        return counts, settings
