"""What a back-projection's report may say of its forecast."""

import pandas as pd

from epiberg.models.backprojection.forecast import is_too_wide, periods_in_reach
from epiberg.models.estimates import median_and_bounds
from epiberg.reports.base import Line, Report
from epiberg.reports.wording import people, period
from epiberg.storage.results import Saved

TOO_FAR = "cannot be forecast this far"


class Outlook:
    """Of the periods `ahead`, only the first `reach` are ever printed or drawn."""

    def __init__(self, saved: Saved) -> None:
        self.saved, self.ahead = saved, saved.details["forecast_periods"]
        self.period, self.batched = saved.details["period"], bool(saved.details.get("batched_periods"))
        self.reach = periods_in_reach(saved.estimates, self.ahead, self.batched)

    def rows(self, quantity: str) -> pd.DataFrame:
        """Fitted, and forecast as far as that can be done."""
        rows = self.saved.rows(quantity)
        return rows.iloc[: len(rows) - self.ahead + self.reach]

    def sentence(self) -> str:
        if self.reach == self.ahead:
            return ""
        since = f"after {self._when(self.reach)}" if self.reach else "from the start"
        return (
            f"A forecast to {self._when(self.ahead)} was asked for, but cases {TOO_FAR}: {since}, the "
            "95\N{NO-BREAK SPACE}% interval spans a factor of a thousand."
        )

    def lines(self) -> list[Line]:
        lines = [self._furthest()] if self.reach else []
        if self.reach < self.ahead:
            lines.append((f"Forecast cases, {self._when(self.ahead)}", TOO_FAR, "–"))
        return lines

    def _furthest(self) -> Line:
        """Where days go unreported, one day's count tells of the reporting, and not of the epidemic."""
        day, onsets = self._when(self.reach), self.rows("onsets")
        if not self.batched:
            return Report.line(f"Forecast cases, {day}", onsets.iloc[-1], people)
        if self.period == "day" and self.reach >= 7:
            draws = self.saved.group("posterior")["onsets"].to_numpy()[..., len(onsets) - 7 : len(onsets)]
            week = pd.Series(median_and_bounds(draws.sum(axis=-1)))
            if not is_too_wide(week):
                return Report.line(f"Forecast cases, week to {day}", week, people)
        return Report.line(f"Forecast cases, smoothed, {day}", self.rows("expected_onsets").iloc[-1], people)

    def _when(self, horizon: int) -> str:
        label = self.saved.rows("onsets")["time"].iloc[horizon - self.ahead - 1]
        return period(label, self.period)
