"""The report of one scenario's runs."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from epiberg.data.option_names import option
from epiberg.models.flu.ending import FIZZLED_BELOW, Ending, beds_still_filling
from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.flu.base import RUNS_HEADER, FluReport
from epiberg.reports.flu.outcomes import against_capacity, expected, toll
from epiberg.reports.wording import number, people, percent, span, words

MAX_COUNTIES = 36
_CURVES = {"infections": "Infections", "symptomatic": "Falling ill", "visits": "Outpatient visits"}
_BEDS = {
    "peak_beds": "Hospital beds at the peak",
    "peak_intensive_care_beds": "Intensive care beds at the peak",
    "days_over_capacity": "Days over capacity",
    "bed_nights_after_run": "Nights in hospital after the run",
}


class FluRunReport(FluReport):
    @property
    def caption(self) -> str:  # type: ignore[override]
        if self.replicates == 1:
            return "Simulated people a day, in one run."
        return "Simulated people a day: the median of the runs, and the range of 95 % of them."

    def title(self) -> str:
        return f"Simulated influenza in {self.size()}"

    def headline(self) -> str:
        return self.with_scale(self.answer())

    def answer(self) -> str:
        if not (said := toll(self.saved.last, self.saved.has)) or self.ending() is Ending.NEVER_BEGAN:
            return self._infections()
        text = f"{self._infections()} {'So far there' if self.unfinished else 'There'} are {said}."
        if capacity := self.details.get("capacity"):
            text += " " + against_capacity(self.saved.last("days_over_capacity"), capacity)
        return text

    @property
    def unfinished(self) -> bool:
        late = self.details.get("lifted_late") or beds_still_filling(self.saved.group("simulation"))
        return self.ending().unfinished or bool(late)

    def for_a_sweep(self) -> dict[str, Any]:
        return {"unfinished": self.unfinished, "capacity": [self.details.get("capacity", {})]}

    def _infections(self) -> str:
        attack, last, ending = self.saved.last("attack_rate"), self.saved.last, self.ending()
        days = self.options["days"]
        if ending is Ending.NEVER_BEGAN:
            return (
                f"Nobody is infected in these {days} days, so the simulation says nothing about an epidemic."
            )
        runs = f" in the middle run of {self.replicates} ({span(attack, percent)} in 95 % of them)"
        runs *= self.replicates > 1
        infected = (
            f"In this simulation {percent(attack['median'])} of people are infected within {days} days{runs}."
        )
        visits = f"{people(last('total_visits')['median'])} outpatient visits"
        peak = f"{self.day(last('peak_day')['median'])}, at {people(last('peak_infections')['median'])} a day"
        if ending is Ending.RISING:
            return (
                f"{infected} Infections are rising when the run ends, so more may be only delayed, and the "
                f"run cannot give the epidemic's size or peak. So far there are {visits}."
            )
        if ending is Ending.GOING:
            return (
                f"{infected} Infections have not ended by then, so the totals are not final. So far they are "
                f"highest on {peak}, and there are {visits}."
            )
        if late := self.details.get("lifted_late"):
            return (
                f"{infected} The run ends too soon to show what follows the end of {', '.join(late)}, so "
                f"more may be only delayed. So far infections are highest on {peak}, and there are {visits}."
            )
        if attack["median"] <= FIZZLED_BELOW:
            which = " in that run" * (self.replicates > 1)
            return f"{infected} No large epidemic follows{which}, and there are {visits}."
        return f"{infected} New infections peak on {peak}, and the epidemic brings {visits}."

    def summary(self) -> Table:
        last = self.saved.last
        rows = [
            self.line("Share infected", last("attack_rate"), percent),
            *self.lines({f"total_{name}": title for name, title in _CURVES.items()}, people),
            *self.lines({"hospitalisations": "Hospitalisations", "deaths": "Deaths"}, expected),
            *self.lines(_BEDS, expected),
        ]
        if (ending := self.ending()) is not Ending.NEVER_BEGAN:
            rows += [
                self.line("Worst day so far" if ending.unfinished else "Peak", last("peak_day"), self.day),
                self.line("Infections on that day", last("peak_infections"), people),
            ]
        if self.replicates == 1:
            return Table(("Quantity", "One run"), [row[:2] for row in rows])
        return Table(RUNS_HEADER, rows)

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels()
        for (name, title), colour in zip(_CURVES.items(), drawing.PALETTE, strict=False):
            drawing.band(axis, self.saved.rows(name), colour, title)
        self.by_day(axis, "People a day")
        return figure

    def findings(self) -> list[Block]:
        residents = self.saved.group("constant_data")["residents"]
        curves, (axis,) = drawing.panels(height=3.2)
        for age, colour in zip(residents["age"].to_numpy(), drawing.PALETTE, strict=False):
            rows = self.saved.rows("infections", age)
            rates = 1e5 * rows["mean"] / max(int(residents.sel(age=age).sum()), 1)
            axis.plot(drawing.times(rows["time"]), rates, color=colour, label=f"Ages {age}")
        self.by_day(axis, "Infections a day in 100,000")

        shares, (left, right) = drawing.panels(2, columns=2, height=3.2)
        attack, settings = self.means("attack_rate"), self.means("infections_by_setting")
        self.bars(left, attack[attack.index.isin(residents["age"].to_numpy())], "Share infected, by age")
        settings = (settings / (settings.sum() or 1)).sort_values(ascending=False)
        self.bars(right, settings, "Where infections happen")
        mean = " Means over the runs." * (self.replicates > 1)
        return [
            *filter(None, [self.options["description"]]),
            *self.beds({"all": self.details.get("capacity", {})}),
            *self._measures(),
            Picture(curves, f"The epidemic in each age band.{mean}"),
            Picture(shares, f"Who is infected, and where.{mean}"),
            *([self._counties()] if residents.sizes["county"] > 1 else []),
        ]

    def limits(self) -> list[Block]:
        blocks = self.assumptions()
        blocks += self.about_outcomes()
        if self.details["drawn_keys"] is None and "priors" not in self.details:
            blocks.append(f"Transmissibility is {number(self.details['transmissibility'])}.")
        blocks.append(self._days_off())
        if self.replicates == 1:
            blocks.append(
                f"One run shows one of many possible timings. {option('replicates')} shows how they vary."
            )
        return blocks

    def _days_off(self) -> str:
        if (days_off := self.details.get("days_off")) is None:
            return (
                "There are no weekends, and people change their behaviour only as the scenario's measures "
                "say, so real epidemics of this strength grow more slowly. A [calendar] adds days off."
            )
        return (
            f"Of the {self.options['days']} days, {len(days_off)} are days off. People who do not work on "
            "them are assumed to stay at home and in their own neighbourhood, with no trips or gatherings."
        )

    def _measures(self) -> list[Block]:
        if not (names := self.details["measures"]):
            return []
        used = self.saved.group("simulation")["used"].median("replicate").to_pandas()
        rows = []
        for name in names:
            days, spent = used.loc[name, "days_active"], used.loc[name].drop("days_active").dropna()
            items = ", ".join(f"{people(n)} {words(item)}" for item, n in spent.items())
            rows.append((name, people(days), items or "–"))
        return [Table(("Measure", "Days active in the run", "Used"), rows)]

    def _counties(self) -> Picture:
        """Small multiples, drawn on one set of axes because dozens of separate ones take seconds."""
        residents = self.saved.group("constant_data")["residents"].sum("age").to_series()
        shown = residents[residents > 0].sort_values(ascending=False, kind="stable")[:MAX_COUNTIES]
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
            text = f"{drawing.literal(name)[:22]}, {percent(rate.sum())}"
            axis.text(column, -row - 0.2, text, fontsize=8.5, color=drawing.INK)
        which = "Each county" if len(shown) == (residents > 0).sum() else f"The {len(shown)} largest counties"
        return Picture(
            figure,
            f"{which}: infections for each resident (blue, cut off at the top) over the national curve "
            "(grey), and the share infected.",
        )
