"""Writes simulated_regions.csv: eight weeks of made-up daily cases in four regions."""

from pathlib import Path

import numpy as np
import pandas as pd

days = np.arange(56)
expected = {
    "North": 12 * np.exp(0.05 * days),
    "East": 150 * np.exp(-(((days - 25) / 18) ** 2)),
    "South": np.full(len(days), 40),
    "West": 8 + 3 * np.exp(0.12 * (days - 32)),
}
rng, dates = np.random.default_rng(0), pd.date_range("2031-01-06", periods=len(days))
tables = [
    pd.DataFrame({"date": dates, "region": name, "cases": rng.poisson(each)})
    for name, each in expected.items()
]
pd.concat(tables).to_csv(Path(__file__).with_name("simulated_regions.csv"), index=False)
