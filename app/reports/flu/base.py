"""What the simulator's reports share."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epiberg.models.flu.ending import Ending, ending_of
from epiberg.reports import drawing
from epiberg.reports.base import Report
from epiberg.reports.blocks import Block
from epiberg.reports.wording import number, people, percent, when, words

RUNS_HEADER = ("Quantity", "Median", "95 % of runs")
SIMULATED = (
    "This is a simulation, not an estimate from data. The contact probabilities, the illness and the "
    "household sizes are assumptions, and their uncertainty is far larger than the spread between runs."
)


class FluReport(Report):
    @property
    def replicates(self) -> int:
        return self.saved.record["sampling"]["replicates"]

    def ending(self, group: str = "simulation", **labels: str) -> Ending:
        infections = self.saved.group(group)["infections"].sel(labels)
        daily = infections.sum([dim for dim in infections.dims if dim not in ("replicate", "time")])
        return ending_of(np.atleast_2d(daily.transpose(..., "time").to_numpy()))

    def fit_to_data(self) -> list[Block]:
        return []

    def means(self, quantity: str) -> pd.Series:
        """By group."""
        return self.saved.rows(quantity, None).set_index("group")["mean"]

    def bars(self, axis: Axes, values: pd.Series, title: str) -> None:
        places = -np.arange(len(values))
        axis.barh(places, values, color=drawing.BLUE, alpha=0.8, height=0.65)
        for place, (name, value) in zip(places, values.items(), strict=True):
            text = f"{drawing.literal(words(str(name)))}: {percent(value)}"
            axis.annotate(text, (value, place), (4, 0), textcoords="offset points", va="center", fontsize=9)
        axis.set(xlim=(0, 1.75 * values.max() or 1), xticks=[], yticks=[])
        axis.spines["bottom"].set_visible(False)
        drawing.label(axis, title=title)

    def day(self, index: float) -> str:
        return when(self.saved.rows("infections", None)["time"].iloc[round(index)])

    def by_day(self, axis: Axes, y: str) -> None:
        x = drawing.times(self.saved.rows("infections", None)["time"])
        drawing.time_axis(axis, x)
        axis.set_ylim(bottom=0)
        drawing.label(axis, "" if x.dtype.kind == "M" else "Day", y)
        drawing.legend(axis)

    def assumptions(self) -> list[Block]:
        details = self.details
        blocks: list[Block] = [SIMULATED]
        if (drawn := details["drawn_keys"]) is not None:
            blocks = [
                f"Each run takes its own draw from a calibration, of {', '.join(drawn) or 'visits alone'}. "
                "The ranges carry that uncertainty, but not the calibration's misfit. Everything else is an "
                "assumption. Visits are times the fitted multiplier, with no background."
            ]
        if details["people"] != details["full_size"]:
            blocks.append(
                f"This is a scale model of {people(details['full_size'])} people, and its counts are not "
                "scaled up. A smaller population peaks sooner from the same number of first infections, "
                "and has fewer links between its counties."
            )
        return blocks + self.supplies()

    def supplies(self) -> list[Block]:
        scale = self.details["supply_scale"]
        return [f"Doses and stocks are {number(scale)} times those that the scenario states."] * (scale != 1)
