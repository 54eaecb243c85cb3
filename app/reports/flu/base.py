"""What the simulator's reports share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epiberg.data.option_names import option
from epiberg.models.flu.ending import Ending, ending_of
from epiberg.reports import drawing
from epiberg.reports.base import Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.flu.outcomes import HOW_WORKED_OUT, capacity_line, coloured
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

    @property
    def scaled_up_by(self) -> float:
        return self.details.get("scaled_up_by", 1)

    def size(self, noun: str = "people") -> str:
        """Of the people whom the counts are for."""
        if self.scaled_up_by != 1:
            return f"{people(self.details['people'] * self.scaled_up_by)} people"
        return f"{people(self.details['people'])} {noun}"

    def with_scale(self, headline: str) -> str:
        """For the studies that can be scaled up."""
        simulated, scale = self.details["people"], self.details["supply_scale"]
        if self.scaled_up_by != 1:
            early = ", whose epidemic comes sooner than the country's would" * self.details["comes_early"]
            return f"{headline} Counts are scaled up from a model of {people(simulated)} people{early}."
        if scale == 1:
            return headline
        return (
            f"{headline} All counts and supplies are those of a scale model of {people(simulated)} people, "
            f"and not of the scenario's {people(simulated / scale)}. For those, use "
            f"{option('scale_up', True)}."
        )

    def for_a_sweep(self) -> dict[str, Any]:
        """What a sweep's record keeps of this result, so that its report need not open every group."""
        return {}

    def policies(self, described: dict[str, str]) -> Table:
        """`described` holds what sets each one apart."""
        columns = {"Policy": list(described), "How it differs": list(described.values())}
        if any(own := [self.options[name]["description"] for name in described]):
            columns["What it is"] = own
        return Table.of(columns)

    def ending(self, group: str = "simulation", **labels: str) -> Ending:
        infections = self.saved.group(group)["infections"].sel(labels)
        daily = infections.sum([dim for dim in infections.dims if dim not in ("replicate", "time")])
        return ending_of(np.atleast_2d(daily.transpose(..., "time").to_numpy() / self.scaled_up_by).round(6))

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

    def beds(self, capacity: dict[str, dict[str, list[float]]]) -> list[Block]:
        """The picture of beds in use, with the `capacity` of each group that is to be drawn."""
        titles = self.estimated({"beds": "Hospital beds in use", "intensive_care_beds": "In intensive care"})
        if not titles:
            return []
        figure, axes = drawing.panels(len(titles), columns=2, height=3.4)
        for axis, (quantity, title) in zip(axes, titles.items(), strict=True):
            for name, colour in coloured(capacity):
                drawing.band(axis, self.saved.rows(quantity, name), colour, name if len(capacity) > 1 else "")
            capacity_line(axis, [each[quantity] for each in capacity.values() if quantity in each])
            x = drawing.times(self.saved.rows(quantity, name)["time"])
            drawing.time_axis(axis, x, 9 if len(axes) == 1 else 5)
            axis.set_ylim(bottom=0)
            drawing.label(axis, "" if x.dtype.kind == "M" else "Day", title)
        if axes[0].get_legend_handles_labels()[0]:
            drawing.legend(axes[0])
        runs = " The line is the middle run, and the band holds 95 % of runs." * (self.replicates > 1)
        return [Picture(figure, f"Beds that influenza fills each night.{runs}")]

    def about_outcomes(self) -> list[Block]:
        no_beds = self.saved.has("hospitalisations") and not self.saved.has("beds")
        return [HOW_WORKED_OUT + " To count beds, give outcomes.days_in_hospital." * no_beds] * (
            self.saved.has("hospitalisations") or self.saved.has("deaths")
        )

    def assumptions(self) -> list[Block]:
        details = self.details
        blocks: list[Block] = [SIMULATED]
        if (drawn := details["drawn_keys"]) is not None:
            blocks = [
                f"Each run takes its own draw from a calibration, of {', '.join(drawn) or 'visits alone'}. "
                "The ranges carry that uncertainty, but not the calibration's misfit. Everything else is an "
                "assumption. Visits are scaled to match the recorded ones, without those from other causes."
            ]
        if priors := details.get("priors"):
            each = "; ".join(f"{key} from {spec}" for key, spec in priors.items())
            blocks.append(f"Each run draws {each}. The ranges carry that doubt.")
        if details["people"] != details["full_size"]:
            factor = self.scaled_up_by
            counts = "not scaled up" if factor == 1 else f"multiplied by {number(factor)}"
            blocks.append(
                f"This is a scale model of {people(details['full_size'])} people, and its counts are "
                f"{counts}. A smaller population peaks sooner from the same number of first infections, its "
                "runs differ more by chance, and it has fewer links between its counties."
            )
        return blocks + self.supplies()

    def supplies(self) -> list[Block]:
        scale = self.details["supply_scale"] if self.scaled_up_by == 1 else 1
        return [f"Doses, stocks and beds are {number(scale)} times those that the scenario states."] * (
            scale != 1
        )
