"""The paths of contact that a calibration found, for runs to follow."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from epiberg.data.flu.scenario import Scenario
from epiberg.simulators.flu.drift import WeeklyDrift, weeks_in

GROUP = "drift"
"""Of a calibration's saved results."""


class ContactPaths(NamedTuple):
    """`log_contact` is shaped (draw, week, everyone and then each group). The rest is as in `WeeklyDrift`."""

    log_contact: np.ndarray
    first_day: int
    members: np.ndarray | None

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> "ContactPaths":
        members = saved["members"].to_numpy() if "members" in saved else None
        return cls(saved["log_contact"].to_numpy(), int(saved["first_day"]), members)

    def to_dataset(self) -> xr.Dataset:
        saved = xr.Dataset(
            {"log_contact": (("draw", "week", "column"), self.log_contact), "first_day": self.first_day}
        )
        return saved if self.members is None else saved.assign(members=(("member", "cell"), self.members))

    def drift_of(self, replicate: int, scenario: Scenario) -> WeeklyDrift:
        """After the last week that is known, contact goes on as the scenario's `[drift]` says."""
        assert scenario.drift
        known = self.log_contact[replicate % len(self.log_contact), : weeks_in(scenario.days)]
        path = np.pad(known, ((0, weeks_in(scenario.days) - len(known)), (0, 0)), constant_values=np.nan)
        sd = np.array([scenario.drift.sd] + [scenario.drift.group_sd] * (path.shape[1] - 1))
        return WeeklyDrift(sd, scenario.drift.persistence, path, self.first_day, self.members)
