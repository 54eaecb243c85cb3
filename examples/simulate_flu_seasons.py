"""Writes the bundled simulated_flu_seasons.csv: eight made-up winters in four regions."""

import numpy as np
import pandas as pd

from epiberg.data import example

REGIONS = {"North": 900, "East": 400, "South": 1500, "West": 650}
rng, dates = np.random.default_rng(0), pd.date_range("2022-07-03", "2031-01-18")
winter = np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 5) / 365.25)
infections = np.zeros((len(dates), len(REGIONS)))
for day, date in enumerate(dates):
    if day == 0 or (date.month, date.day) == (7, 1):  # each year's strain finds new people susceptible
        susceptible = rng.uniform(0.64, 0.72) + rng.normal(0, 0.01, len(REGIONS))
        infectious = np.zeros(len(REGIONS))
    force = (1.5 + 0.25 * winter[day]) / 3 * (0.9 * infectious + 0.1 * infectious.mean()) + 5e-6
    infections[day] = susceptible * force
    susceptible, infectious = susceptible - infections[day], infectious * 2 / 3 + infections[day]

closed = (dates.month == 12) & (dates.day >= 24) & (dates.day <= 28)
daily = ((1 + 0.3 * winter)[:, None] / 7 + 220 * infections) * np.where(closed, 0.7, 1)[:, None]
weekly = daily.reshape(-1, 7, len(REGIONS)).sum(axis=1) * list(REGIONS.values())
noise = rng.normal(0, 0.03, (len(weekly), 1)) + rng.normal(0, 0.04, weekly.shape)
table = pd.DataFrame(rng.poisson(weekly * np.exp(noise)), dates[::7].rename("date"), list(REGIONS))
table = table.melt(var_name="region", value_name="visits", ignore_index=False)
table.to_csv(example("simulated_flu_seasons"))
