"""What the HIV reports share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.reports import drawing
from epiberg.reports.base import Line, Report
from epiberg.reports.blocks import Block, Picture
from epiberg.reports.held_out import held_out_blocks
from epiberg.reports.wording import number, people, span, with_span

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
    hidden = "undetected"
    """The model's name for the undiagnosed."""

    @property
    def year(self) -> int:
        return self.details["last_fitted_year"]

    @property
    def first_drawn(self) -> int:
        return self.details["first_year"]

    @property
    def bayesian(self) -> bool:
        return self.saved.record["method"] in ("nuts", "laplace")

    @property
    def final_year(self) -> str:
        return self.saved.last(self.hidden)["time"]

    @property
    def forecasts(self) -> bool:
        return self.final_year != str(self.year)

    def at(self, quantity: str) -> pd.Series:
        return self.saved.rows(quantity).set_index("time").loc[str(self.year)]

    def estimate(self, row: pd.Series) -> str:
        return with_span(row) if self.bayesian else number(row["median"])

    def headlines(self, ratios: Mapping[str, str]) -> list[Line]:
        """The undiagnosed, their ratio to the diagnosed and any other `ratios`, and the new infections."""
        ratios = {"undetected_ratio": "Undiagnosed for each person with a diagnosis", **ratios}
        return [
            self.line(f"{NAMES['undetected']}, {self.year}", self.at("undetected"), people),
            *(self.line(title, self.at(name)) for name, title in ratios.items()),
            self.line(f"{NAMES['new_infections']}, {self.year}", self.at("new_infections"), people),
        ]

    def undiagnosed_clause(self) -> str:
        hidden = self.at(self.hidden)
        interval = f"95 % interval {span(hidden, people)}"
        sureness = interval if self.bayesian else "a classical estimate, with no interval"
        return (
            f"At the end of {self.year}, about {people(hidden['median'])} people had HIV without a "
            f"diagnosis ({sureness})"
        )

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels(height=4)
        self.curve(axis, "undetected", drawing.BLUE, NAMES["undetected"])
        self.curve(axis, "known", drawing.ORANGE, NAMES["known"])
        self.finish_axis(axis, "People")
        return figure

    def outlook(self, quantities: list[str]) -> list[Block]:
        if not self.forecasts:
            return []
        figure, axes = drawing.panels(len(quantities), columns=2, height=2.8)
        for axis, quantity in zip(axes, quantities, strict=True):
            self.curve(axis, quantity, drawing.PURPLE)
            self.finish_axis(axis, title=NAMES[quantity])
        caption = "The forecast begins at the dotted line. Open dots were held out of the fit."
        return [Picture(figure, caption), *held_out_blocks(self.details["holdout"], NAMES)]

    def drawn_rows(self, quantity: str) -> pd.DataFrame:
        rows = self.saved.rows(quantity)
        return rows[rows["time"].astype(int) >= self.first_drawn]

    def curve(self, axis: Axes, quantity: str, colour: str, name: str = "") -> None:
        drawing.band(axis, self.drawn_rows(quantity), colour, name)
        self.observations(axis, quantity)

    def observations(self, axis: Axes, quantity: str) -> None:
        if quantity in (counted := self.saved.group("constant_data")):
            counted = counted.sel(year=slice(self.first_drawn, None))
            years, values = counted["year"].to_numpy(), counted[quantity].to_numpy()
            fitted = years <= self.year
            drawing.dots(axis, years[fitted], values[fitted], "")
            drawing.dots(axis, years[~fitted], values[~fitted], "", markerfacecolor="white")

    def finish_axis(self, axis: Axes, y: str = "", title: str = "") -> None:
        """A wide forecast band may run off the top, rather than flatten everything else."""
        highest = max(np.nanmax(np.append(line.get_ydata(), 1)) for line in axis.lines)
        axis.set_ylim(0, min(axis.get_ylim()[1], 2.2 * highest))
        if self.forecasts:
            axis.axvline(self.year, color=drawing.GREY, linestyle=":")
        drawing.time_axis(axis, np.arange(2), 5 if title else 9)
        drawing.label(axis, y=y, title=title)
        if not title:
            drawing.legend(axis)
