"""The report of the published experiments."""

import numpy as np
from matplotlib.figure import Figure

from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Table
from epiberg.reports.flu.base import FluReport
from epiberg.reports.wording import number, people, span, words

_HEADER = ("Figure", "Published", "Ours", "95 % of runs")


class FluExperimentsReport(FluReport):
    caption = "Each of our figures over the published one, by experiment. On the line they agree."

    def title(self) -> str:
        return "The published influenza experiments, rerun"

    def answer(self) -> str:
        text = f"These are {people(self.details['people'])} simulated people, with nothing tuned."
        if len(ratios := np.concatenate(list(self._ratios().values()))):
            text += (
                f" Our figures are from {ratios.min():.2f} to {ratios.max():.2f} times those of Wang et al. "
                "(2014)."
            )
        listed = [figure for figures in self.details["experiments"].values() for figure in figures]
        if missing := sum(self.saved.rows(quantity, case).empty for quantity, case in listed):
            text += f" At this size there were too few cases to give {missing} of the {len(listed)} figures."
        return text

    def summary(self) -> Table:
        rows = []
        for figures in self.details["experiments"].values():
            for quantity, case in figures:
                ours, theirs = self.saved.rows(quantity, case), self.saved.rows(f"published_{quantity}", case)
                shown = (number(rows["mean"].max()) for rows in (theirs, ours))
                rows.append((f"{case}: {words(quantity)}", *shown, span(ours.iloc[0]) if len(ours) else "–"))
        return Table(_HEADER, rows)

    def figure(self) -> Figure:
        ratios = self._ratios()
        figure, (axis,) = drawing.panels(height=3.2)
        for place, values in enumerate(ratios.values()):
            x = place + np.linspace(-0.3, 0.3, len(values))
            drawing.dots(axis, x, values, color=drawing.BLUE, markersize=4)
        axis.axhline(1, color=drawing.GREY, linewidth=1)
        axis.set_xticks(range(len(ratios)), list(ratios))
        axis.set_ylim(bottom=0)
        drawing.label(axis, y="Ours over published")
        return figure

    def limits(self) -> list[Block]:
        text = (
            "The published population is not ours, and the report gives neither its seeding nor its "
            "formula for reservoirs. Expect the pattern and the rough size."
        )
        if self.details["people"] != self.details["full_size"]:
            text += (
                " Counts are scaled up from a smaller model, which peaks sooner and runs out of people "
                "sooner."
            )
        blocks: list[Block] = [text]
        if guests := self.details.get("reunion_guests"):
            blocks.append(
                "The report does not say how guests are dealt to hosts in a reunion. Unless a row says "
                f"otherwise, ours use the {guests} allocation, whose rise in contacts is nearest to theirs."
            )
        return blocks

    def _ratios(self) -> dict[str, np.ndarray]:
        means, ratios = self.saved.estimates.set_index(["quantity", "group"])["mean"], {}
        for name, figures in self.details["experiments"].items():
            values = [
                means.get((q, case), np.nan) / means.get((f"published_{q}", case), np.nan)
                for q, case in figures
            ]
            ratios[name] = np.extract(np.isfinite(values), values)
        return ratios
