"""Simulated reporting triangles. Each case waits for its report by a daily chance, as on paper."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

FIRST_DAY = np.datetime64("2031-01-06")  # a Monday
DAY = np.timedelta64(1, "D")


def simulate_cells(expected, chance, longest, rng, shifts=None):
    """Cases by day and delay. `shifts` moves the log odds of a report on each day, and −inf closes it."""
    days = len(expected)
    shifts = np.zeros(days + longest) if shifts is None else shifts
    waiting, cells = rng.poisson(expected), np.zeros((days, longest + 1), int)
    for delay in range(longest + 1):
        cells[:, delay] = rng.binomial(waiting, expit(logit(chance) + shifts[delay : delay + days]))
        waiting -= cells[:, delay]
    return cells


def as_reports(cells, step=1, known_only=True):
    day, delay = np.nonzero(cells)
    table = pd.DataFrame(
        {
            "date": FIRST_DAY + step * day * DAY,
            "report_date": FIRST_DAY + step * (day + delay) * DAY,
            "count": cells[day, delay],
        }
    )
    return table[day + delay < len(cells)] if known_only else table
