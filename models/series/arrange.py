"""Lays a series of counts out as arrays that run on through its forecast."""

from dataclasses import replace
from typing import Any

import numpy as np

from epiberg.data.counts import Counts
from epiberg.models.components.noise import Ranges
from epiberg.models.dataset import Dataset
from epiberg.models.reported import Reported, batch_members, long_batch_warnings

CONSTANTS = ("time", "days", "weekday")


def arrange_series(counts: Counts, ahead: int) -> Dataset:
    reported, calendar = Reported(counts), counts.calendar
    time = np.arange(len(counts.values) + ahead)
    totals, cases = (np.append(each, np.full(ahead, np.nan)) for each in (reported.totals, counts.values))
    edges = calendar.last_days(np.arange(-1, len(time)))
    arrays: dict[str, Any] = {
        "time": time,
        "days": edges - edges[0],
        "weekday": calendar.weekday(time),
        "cases": cases,
        "_totals": np.nan_to_num(totals),
        "_seen": np.isfinite(totals),
    }
    if counts.batched is not None:
        arrays["_batches"] = np.pad(batch_members(reported), ((0, 0), (0, ahead)))
    if reported.margins.any():
        arrays["_ranges"] = Ranges.around(reported.totals, reported.margins)
    coords = {"time": calendar.labels(time), "weekday": calendar.weekday_names}
    origin = replace(counts.origin, warnings=counts.origin.warnings + long_batch_warnings(reported))
    return Dataset(arrays, origin, coords, {"weekday_effect": ("weekday",)}, reported, "time")
