"""The report of a scenario's R_0."""

import math

from matplotlib.figure import Figure
from scipy import stats

from epiberg.models.estimates import BOUNDS
from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Table
from epiberg.reports.flu.base import RUNS_HEADER, SIMULATED, FluReport
from epiberg.reports.wording import number


class FluR0Report(FluReport):
    caption = (
        "Where one case's infections happen, and early simulated growth. The rate is measured over the "
        "shaded days."
    )

    def title(self) -> str:
        return "The simulated epidemic's R0"

    def answer(self) -> str:
        week = ", on average over the week" * self.details.get("weekends", False)
        return (
            f"At transmissibility {number(self.saved.last('transmissibility')['mean'])}, one random case "
            f"infects {self.saved.last('r0')['mean']:.2f} people in a susceptible population{week}. "
            f"Early infections {self._pace()}."
        )

    def summary(self) -> Table:
        return Table(RUNS_HEADER, self.lines({"r0": "R0", "growth_rate": "Daily growth rate"}))

    def _pace(self) -> str:
        if not self.saved.has("growth_rate"):
            return "are too few to give a growth rate"
        growth, runs = self.saved.last("growth_rate"), self.replicates
        margin = stats.t.ppf(BOUNDS[1], runs - 1) * growth["sd"] / math.sqrt(runs) if runs > 1 else 0
        if abs(growth["mean"]) <= margin or growth["mean"] * growth["median"] <= 0:
            return "neither clearly grow nor clearly shrink in these runs"
        verb, days = "double" if growth["median"] > 0 else "halve", math.log(2) / abs(growth["median"])
        return f"{verb} every {number(days)} days" + " in this one run" * (runs == 1)

    def figure(self) -> Figure:
        figure, (left, right) = drawing.panels(2, columns=2, height=3.4)
        settings = self.means("r0_by_setting")
        self.bars(left, (settings / (settings.sum() or 1)).sort_values(ascending=False), "Share of R0")
        drawing.band(right, self.saved.rows("infections").iloc[1:])
        right.axvspan(*self.details["growth_days"], color=drawing.PALE, alpha=0.35, zorder=0, linewidth=0)
        right.set_ylim(bottom=0)
        drawing.label(right, "Day", title="Infections a day")
        return figure

    def limits(self) -> list[Block]:
        return [
            SIMULATED,
            "This R0 is the usual one in such models, but it is not the threshold. Later cases are more "
            "often schoolchildren, who infect more than a random person does, so an epidemic can grow when "
            "it is below 1.",
        ]
