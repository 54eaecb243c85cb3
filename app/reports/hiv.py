"""What the three HIV reports share."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.reports import drawing
from epiberg.reports.base import Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.wording import people, percent, span

NAMES = {
    "undetected": "Undiagnosed",
    "known": "Living with a diagnosis",
    "aids": "Living with AIDS",
    "deaths": "Deaths so far",
    "new_diagnoses": "New diagnoses",
    "new_infections": "New infections",
    "diagnosed_total": "Diagnoses so far",
}


class HivReport(Report):
    caption = (
        "People living with HIV, undiagnosed and diagnosed, with 95 % intervals. Dots are the table's counts."
    )

    @property
    def year(self) -> int:
        return self.saved.details["last_fitted_year"]

    @property
    def bayesian(self) -> bool:
        return self.saved.record["method"] == "nuts"

    @property
    def forecasts(self) -> bool:
        return self.saved.last("undetected")["time"] != str(self.year)

    def at(self, quantity: str, year: int | None = None) -> pd.Series:
        return self.saved.rows(quantity).set_index("time").loc[str(year or self.year)]

    def how_many(self) -> str:
        hidden = self.at("undetected")
        sureness = (
            f"95 % interval {span(hidden, people)}"
            if self.bayesian
            else "a classical estimate, with no interval"
        )
        return (
            f"At the end of {self.year}, about {people(hidden['median'])} people had HIV without a "
            f"diagnosis ({sureness})"
        )

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels(height=4)
        self.curve(axis, "undetected", drawing.BLUE, NAMES["undetected"])
        self.curve(axis, "known", drawing.ORANGE, NAMES["known"])
        self.frame(axis, "People")
        return figure

    def outlook(self, quantities: list[str]) -> list[Block]:
        if not self.forecasts:
            return []
        figure, axes = drawing.panels(len(quantities), columns=2, height=2.8)
        for axis, quantity in zip(axes, quantities, strict=True):
            self.curve(axis, quantity, drawing.PURPLE)
            self.frame(axis, title=NAMES[quantity])
        caption = "The forecast begins at the dotted line. Open dots were held out of the fit."
        return [Picture(figure, caption), *self._scores()]

    def curve(self, axis: Axes, quantity: str, colour: str, name: str = "") -> None:
        drawing.band(axis, self.saved.rows(quantity), colour, name)
        if quantity in (counted := self.saved.group("constant_data")):
            years, values = counted["year"].to_numpy(), counted[quantity].to_numpy()
            drawing.dots(axis, years[years <= self.year], values[years <= self.year], "")
            drawing.dots(
                axis, years[years > self.year], values[years > self.year], "", markerfacecolor="white"
            )

    def frame(self, axis: Axes, y: str = "", title: str = "") -> None:
        """A wide forecast band may run off the top, rather than flatten everything else."""
        highest = max(np.nanmax(np.append(line.get_ydata(), 1)) for line in axis.lines)
        axis.set_ylim(0, min(axis.get_ylim()[1], 2.2 * highest))
        if self.forecasts:
            axis.axvline(self.year, color=drawing.GREY, linestyle=":")
        drawing.time_axis(axis, np.arange(2), 5 if title else 9)
        drawing.label(axis, y=y, title=title)
        if not title:
            drawing.legend(axis)

    def _scores(self) -> list[Block]:
        scores = pd.DataFrame(self.saved.details["holdout"]).apply(lambda column: column.fillna(np.nan))
        if scores.empty:
            return []
        rows = [
            (
                f"{NAMES[row['quantity']]}, {row['year']}",
                people(row["observed"]),
                people(row["median"]),
                span(row.replace({None: np.nan}), people),
                "–" if pd.isna(row["error"]) else percent(row["error"]),
                people(row["crps"]),
            )
            for _, row in scores.iterrows()
        ]
        text = (
            "On the held-out years the forecast's mean absolute error is "
            f"{100 * scores['error'].abs().mean():.1f} %"
        )
        if self.bayesian:
            text += (
                f", and its 95 % intervals hold {scores['covered'].sum():.0f} of the {len(scores)} "
                "observations"
            )
        header = ("Held out", "Observed", "Forecast", "95 % interval", "Error", "CRPS")
        return [
            f"{text}. CRPS scores the whole forecast distribution, in people; lower is better.",
            Table(header, rows),
        ]
