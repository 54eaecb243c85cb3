"""The report of a run that was repeated over the values of its doubtful inputs, and what sweeps share."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.data.errors import joined
from epiberg.data.option_names import option
from epiberg.models.estimates import BY
from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Cell, Picture, SortableTable, Table
from epiberg.reports.flu.base import FluReport
from epiberg.reports.flu.outcomes import (
    COLUMNS,
    WORDS,
    capacity_line,
    coloured,
    expected,
    key_in_words,
    ranged,
)
from epiberg.reports.wording import percent
from epiberg.storage.groups import GROUPS

Group = dict[str, Any]
Style = Callable[[float], str]
_MAX_NAMED, _MAX_PANEL_ROWS = 5, 6


class SweepReport(FluReport):
    @property
    def groups(self) -> list[Group]:
        return self.details["groups"]

    @property
    def keys(self) -> list[str]:
        return list(self.groups[0]["values"])

    @property
    def subject(self) -> str:
        return joined([key_in_words(key) for key in self.keys])

    def headline(self) -> str:
        return self.with_scale(self.answer())

    @cached_property
    def _scalars(self) -> pd.DataFrame:
        return self.saved.estimates.query("time == ''").set_index(["quantity", "group", BY]).sort_index()

    def row(self, quantity: str, group: Group, name: str = "all") -> pd.Series:
        return self._scalars.loc[quantity, name, group["label"]]

    def at(self, groups: list[Group]) -> str:
        """As in `R0 = 1.3 and 1.5`."""
        if len(groups) == len(self.groups) > 1:
            return "every value tried"
        if len(self.keys) == 1 and len(groups) <= 2 * _MAX_NAMED:
            return f"{self.subject} = {joined([group['values'][self.keys[0]] for group in groups])}"
        if len(groups) > 1:
            return f"{len(groups)} of the {len(self.groups)} settings"
        return " with ".join(f"{key_in_words(key)} = {text}" for key, text in groups[0]["values"].items())

    def extent(self, values: list[float], style: Style = expected) -> str:
        """From the lowest of a figure for each group to the highest."""
        low, high = (values.index(extreme(values)) for extreme in (min, max))
        if style(values[low]) == style(values[high]):
            return style(values[low])
        ends = [f"{style(values[place])} at {self.at([self.groups[place]])}" for place in (low, high)]
        return f"between {ends[0]} and {ends[1]}"

    def caveats(self) -> list[str]:
        sentences = []
        if unfinished := [group for group in self.groups if group["unfinished"]]:
            sentences.append(
                f"At {self.at(unfinished)} the run ends too soon for its figures to be final: raise "
                f"{option('days')}."
            )
        if priors := self.details.get("priors"):
            sentences.append(f"The ranges carry the doubt about {joined([*map(key_in_words, priors)])}.")
        if self.replicates == 1:
            sentences.append("This is one run at each value, which cannot tell an effect from chance.")
        return sentences

    @property
    def caption(self) -> str:  # type: ignore[override]
        runs = "A line joins the middle runs, and its band holds 95 % of runs."
        return runs if self.replicates > 1 else "Each point is one run."

    def values_of(self, group: Group) -> list[str]:
        return list(group["values"].values())

    def links(self) -> SortableTable:
        cells = [
            [Cell(group["label"], link=f"{GROUPS}/{quote(group['folder'])}/report.html")]
            for group in self.groups
        ]
        return SortableTable(["The full report at each value"], cells)

    def along_first_key(self, panels: dict[str, str], names: list[str]) -> Figure:
        """A column for each quantity under its title, and a row for each setting of the other keys."""
        lines: dict[tuple[str, ...], list[Group]] = {}
        for group in self.groups:
            others = list(group["values"].items())[1:]
            lines.setdefault(tuple(f"{key_in_words(k)} = {text}" for k, text in others), []).append(group)
        shown = list(lines.items())[:_MAX_PANEL_ROWS]
        figure, axes = drawing.panels(len(panels) * len(shown), len(panels), height=3.3, gap=0.5)
        for axis, ((setting, groups), (quantity, title)) in zip(
            axes, product(shown, panels.items()), strict=True
        ):
            self._draw(axis, quantity, groups, names)
            drawing.label(axis, key_in_words(self.keys[0]), title)
            _name_panel(axis, setting)
        marks = {
            text: mark for axis in axes for mark, text in zip(*axis.get_legend_handles_labels(), strict=True)
        }
        if marks:
            drawing.legend(axes[0], marks)
        return figure

    def by_day_at_each(self, names: list[str]) -> Picture:
        """Beds, or else illness, in a panel for each of the first settings."""
        beds, groups = self.saved.has("beds"), self.groups[:_MAX_PANEL_ROWS]
        quantity, title = ("beds", "Hospital beds in use") if beds else ("symptomatic", "Falling ill a day")
        daily = self.saved.rows(quantity, None)
        days = np.arange(daily["time"].nunique())  # dates do not fit panels so narrow
        figure, axes = drawing.panels(len(groups), min(len(groups), 3), height=3.3, gap=0.5)
        for axis, group in zip(axes, groups, strict=True):
            for name, colour in coloured(names):
                rows = daily[(daily[BY] == group["label"]) & (daily["group"] == name)]
                drawing.band(axis, rows.assign(time=days), colour, name * (len(names) > 1))
            capacity_line(axis, [each["beds"] for each in group["capacity"] if "beds" in each])
            drawing.time_axis(axis, days, 5)
            axis.set_ylim(0, 1.05 * daily[["median", "upper"]].max(axis=None) or 1)
            drawing.label(axis, "Day", title * (axis in axes[::3]))
            _name_panel(axis, [f"{key_in_words(key)} = {text}" for key, text in group["values"].items()])
        if axes[0].get_legend_handles_labels()[0]:
            drawing.legend(axes[0])
        some = f"the first {len(groups)} settings" if len(groups) < len(self.groups) else "each value"
        return Picture(figure, f"The course of the epidemic at {some}.")

    def limits(self) -> list[Block]:
        return [
            *self.assumptions(),
            f"Only {self.subject} is varied here, and only over the values given. Every other input is taken "
            "as known."
            if not self.details.get("priors")
            else "Every input that is not varied is taken as known.",
            *self.about_outcomes(),
        ]

    def _draw(self, axis: Axes, quantity: str, groups: list[Group], names: list[str]) -> None:
        texts = [group["values"][self.keys[0]] for group in groups]
        x = pd.to_numeric(pd.Series(texts), errors="coerce")
        if x.isna().any() or len(x) <= 4:
            x = pd.Series(range(len(x))) if x.isna().any() else x
            axis.set_xticks(x, [drawing.literal(text) for text in texts])
        order = x.argsort().to_numpy()
        for name, colour in coloured(names):
            if (quantity, name, groups[0]["label"]) in self._scalars.index:
                rows = pd.DataFrame([self.row(quantity, groups[i], name) for i in order])
                label = drawing.literal(name) if len(names) > 1 else None
                axis.fill_between(
                    x[order], rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0
                )
                axis.plot(x[order], rows["median"], "o-", color=colour, markersize=4, label=label)
        if quantity == "peak_beds":
            capacity_line(axis, [each["beds"] for g in groups for each in g["capacity"] if "beds" in each])
        axis.set_ylim(bottom=min(axis.dataLim.ymin * 1.05, 0))


def _name_panel(axis: Axes, lines: Sequence[str]) -> None:
    """Inside it, in room that is made above the data."""
    low, high = axis.get_ylim()
    axis.set_ylim(low, high + 0.09 * len(lines) * (high - low))
    text = "\n".join(map(drawing.literal, lines))
    axis.text(0.04, 0.99, text, transform=axis.transAxes, va="top", size=9, color=drawing.INK)


class RunSweepReport(SweepReport):
    def title(self) -> str:
        return f"Simulated influenza over {self.subject}, in {self.size()}"

    def answer(self) -> str:
        def extent(quantity: str, style: Style = expected) -> str:
            return self.extent([self.row(quantity, group)["median"] for group in self.groups], style)

        sentences = [f"The share of people infected is {extent('attack_rate', percent)}."]
        sentences += [
            f"The number of {WORDS[quantity].noun} is {extent(quantity)}."
            for quantity in ("deaths", "peak_beds" if self.saved.has("peak_beds") else "hospitalisations")
            if self.saved.has(quantity)
        ]
        return " ".join(sentences + self.caveats())

    def summary(self) -> Table:
        quantities = self.estimated(COLUMNS)
        rows = [
            [
                *self.values_of(group),
                percent(self.row("attack_rate", group)["median"]),
                *(ranged(self.row(quantity, group)) for quantity in quantities),
            ]
            for group in self.groups
        ]
        return Table([*map(key_in_words, self.keys), "Share infected", *quantities.values()], rows)

    def figure(self) -> Figure:
        first = "deaths" if self.saved.has("deaths") else "hospitalisations"
        quantities = self.estimated(
            {name: COLUMNS[name] for name in (first, "peak_beds", "total_symptomatic")}
        )
        return self.along_first_key(quantities, ["all"])

    def opening(self) -> list[Block]:
        return [
            self.summary(),
            Picture(self.figure(), self.caption),
            self.by_day_at_each(["all"]),
            self.links(),
        ]
