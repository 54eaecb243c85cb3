"""The influenza simulator's reports."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.story import Story
from epiberg.reports.wording import number, people, percent, span, when, words

MOST_COUNTIES = 36
_CURVES = {"infections": "Infections", "symptomatic": "Falling ill", "visits": "Outpatient visits"}
_SIMULATED = (
    "This is a simulation, not an estimate from data. The contact probabilities, the illness and the "
    "household sizes are assumptions, and their uncertainty is far larger than the spread between runs."
)


class FluStory(Story):
    @property
    def replicates(self) -> int:
        return self.saved.record["sampling"]["replicates"]

    def fit_to_data(self) -> list[Block]:
        return []

    def bars(self, axis: Axes, values: pd.Series, title: str) -> None:
        places = -np.arange(len(values))
        axis.barh(places, values, color=drawing.BLUE, alpha=0.8, height=0.65)
        for place, (name, value) in zip(places, values.items(), strict=True):
            axis.annotate(
                f"{drawing.literal(words(str(name)))}: {percent(value)}",
                (value, place),
                (4, 0),
                textcoords="offset points",
                va="center",
                fontsize=9,
            )
        axis.set(xlim=(0, 1.75 * values.max() or 1), xticks=[], yticks=[])
        axis.spines["bottom"].set_visible(False)
        drawing.label(axis, title=title)


class FluRunStory(FluStory):
    @property
    def caption(self) -> str:  # type: ignore[override]
        return "Simulated people a day" + (
            ": the median of the runs, and the range of 95 % of them."
            if self.replicates > 1
            else ", in one run."
        )

    def title(self) -> str:
        return f"Simulated influenza in {people(self.saved.details['people'])} people"

    def answer(self) -> str:
        attack, last = self.saved.last("attack_rate"), self.saved.last
        runs = f" in the middle run of {self.replicates} ({span(attack, percent)} in 95 % of them)" * (
            self.replicates > 1
        )
        return (
            f"In this simulation {percent(attack['median'])} of people are infected within "
            f"{self.saved.options['days']} days{runs}. New infections peak on "
            f"{self._day(last('peak_day')['median'])}, at {people(last('peak_infections')['median'])} a "
            f"day, and the epidemic brings {people(last('total_visits')['median'])} outpatient visits."
        )

    def summary(self) -> Table:
        last = self.saved.last
        rows = [
            self.line("Share infected", last("attack_rate"), percent),
            *(self.line(title, last(f"total_{name}"), people) for name, title in _CURVES.items()),
            self.line("Peak", last("peak_day"), self._day),
            self.line("Infections on that day", last("peak_infections"), people),
        ]
        if self.replicates == 1:
            return Table(("Quantity", "One run"), [row[:2] for row in rows])
        return Table(("Quantity", "Median", "95 % of runs"), rows)

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels()
        for (name, title), colour in zip(_CURVES.items(), drawing.PALETTE, strict=False):
            drawing.band(axis, self.saved.rows(name), colour, title)
        self._by_day(axis, "People a day")
        return figure

    def findings(self) -> list[Block]:
        residents = self.saved.group("constant_data")["residents"]
        curves, (axis,) = drawing.panels(height=3.2)
        for age, colour in zip(residents["age"].to_numpy(), drawing.PALETTE, strict=False):
            rows = self.saved.rows("infections", age)
            axis.plot(
                drawing.times(rows["time"]),
                1e5 * rows["mean"] / max(int(residents.sel(age=age).sum()), 1),
                color=colour,
                label=f"Ages {age}",
            )
        self._by_day(axis, "Infections a day in 100,000")

        shares, (left, right) = drawing.panels(2, columns=2, height=3.2)
        attack = self.saved.rows("attack_rate", None).set_index("group")["mean"]
        self.bars(left, attack[attack.index.isin(residents["age"].to_numpy())], "Share infected, by age")
        settings = self.saved.rows("infections_by_setting", None).set_index("group")["mean"]
        self.bars(
            right, (settings / max(settings.sum(), 1)).sort_values(ascending=False), "Where infections happen"
        )
        mean = " Means over the runs." * (self.replicates > 1)
        return [
            Picture(curves, f"The epidemic in each age band.{mean}"),
            Picture(shares, f"Who is infected, and where.{mean}"),
            self._counties(),
        ]

    def limits(self) -> list[Block]:
        details = self.saved.details
        blocks: list[Block] = [
            _SIMULATED,
            f"Transmissibility is {number(details['transmissibility'])}. Every day is a working day, and "
            "nobody stays at home when ill or is treated, so real epidemics of this strength grow more "
            "slowly.",
        ]
        if self.replicates == 1:
            blocks.append("One run shows one of many possible timings. --replicates shows how they vary.")
        if details["people"] != details["full_size"]:
            blocks.append(
                f"This is a scale model of {people(details['full_size'])} people, and its counts are not "
                "scaled up. A smaller population peaks sooner from the same number of first infections, "
                "and has fewer links between its counties."
            )
        return blocks

    def _day(self, index: float) -> str:
        return when(self.saved.rows("infections")["time"].iloc[round(index)])

    def _by_day(self, axis: Axes, y: str) -> None:
        x = drawing.times(self.saved.rows("infections")["time"])
        drawing.time_axis(axis, x)
        axis.set_ylim(bottom=0)
        drawing.label(axis, "" if x.dtype.kind == "M" else "Day", y)
        drawing.legend(axis)

    def _counties(self) -> Picture:
        """Small multiples, drawn on one set of axes because dozens of separate ones take seconds."""
        residents = self.saved.group("constant_data")["residents"].sum("age").to_series()
        shown = residents[residents > 0].sort_values(ascending=False, kind="stable")[:MOST_COUNTIES]
        rates = self.saved.group("simulation")["infections"].sum("age").mean("replicate").to_pandas()
        national = rates.sum(axis=1) / residents.sum()
        rates = rates[shown.index] / shown
        top = max(np.median(rates.max()) * 1.7, national.max(), 1e-12)
        columns = min(4, len(shown))
        rows = -(-len(shown) // columns)
        figure = Figure(figsize=(drawing.WIDTH, 0.95 * rows))
        axis = figure.add_axes((0.02, 0.01, 0.96, 0.98), xlim=(0, columns), ylim=(-rows, 0))
        axis.set_axis_off()
        for index, (name, rate) in enumerate(rates.items()):
            row, column = divmod(index, columns)
            x, floor = column + np.linspace(0, 0.92, len(rate)), -row - 0.95
            axis.fill_between(x, floor, floor + 0.7 * national / top, color=drawing.PALE, linewidth=0)
            axis.plot(x, floor + 0.7 * np.minimum(rate / top, 1), color=drawing.BLUE, linewidth=1)
            axis.text(
                column,
                -row - 0.2,
                f"{drawing.literal(name)[:22]}, {percent(rate.sum())}",
                fontsize=8.5,
                color=drawing.INK,
            )
        which = "Each county" if len(shown) == (residents > 0).sum() else f"The {len(shown)} largest counties"
        return Picture(
            figure,
            f"{which}: infections for each resident (blue, cut off at the top) over the national curve "
            "(grey), and the share infected.",
        )


class FluR0Story(FluStory):
    caption = (
        "Where one case's infections happen, and early simulated growth. The rate is measured over the "
        "shaded days."
    )

    def title(self) -> str:
        return "The simulated epidemic's R0"

    def answer(self) -> str:
        r0, growth = self.saved.last("r0")["mean"], self.saved.last("growth_rate")["mean"]
        pace = (
            f"{'double' if growth > 0 else 'halve'} every {number(math.log(2) / abs(growth))} days"
            if growth
            else "hold steady"
        )
        return (
            f"At transmissibility {number(self.saved.last('transmissibility')['mean'])}, one random case "
            f"infects {r0:.2f} people in a susceptible population. Early infections {pace}."
        )

    def summary(self) -> Table:
        rows = [
            self.line("R0", self.saved.last("r0")),
            self.line("Daily growth rate", self.saved.last("growth_rate")),
        ]
        return Table(("Quantity", "Median", "95 % of runs"), rows)

    def figure(self) -> Figure:
        figure, (left, right) = drawing.panels(2, columns=2, height=3.4)
        settings = self.saved.rows("r0_by_setting", None).set_index("group")["mean"]
        self.bars(left, (settings / (settings.sum() or 1)).sort_values(ascending=False), "Share of R0")
        drawing.band(right, self.saved.rows("infections").iloc[1:])
        right.axvspan(
            *self.saved.details["growth_days"], color=drawing.PALE, alpha=0.35, zorder=0, linewidth=0
        )
        right.set_ylim(bottom=0)
        drawing.label(right, "Day", title="Infections a day")
        return figure

    def limits(self) -> list[Block]:
        return [
            _SIMULATED,
            "This R0 is the usual one in such models, but it is not the threshold. Later cases are more "
            "often schoolchildren, who infect more than a random person does, so an epidemic can grow when "
            "it is below 1.",
        ]
