"""Writes the bundled simulated_reports.csv: ten weeks of a made-up outbreak, as its reports arrived."""

import numpy as np
import pandas as pd

from epiberg.data import example

rng, days = np.random.default_rng(0), np.arange(72)
dates = pd.date_range("2031-01-06", periods=len(days))
waiting = rng.poisson(20 * np.exp(0.035 * days) * rng.lognormal(0, 0.05, len(days)))
chances = np.where(dates.day_of_week < 5, 0.3, 0.08) * rng.lognormal(0, 0.1, len(days))
tables = []
for today in days:
    arrived = rng.binomial(waiting * (days <= today), chances[today])
    waiting -= arrived
    tables.append(pd.DataFrame({"date": dates, "report_date": dates[today], "count": arrived}))
table = pd.concat(tables).query("count > 0").sort_values(["date", "report_date"])
table.to_csv(example("simulated_reports"), index=False)
print(f"The last seven days had {waiting[-7:].sum():,} cases that were not yet reported.")
