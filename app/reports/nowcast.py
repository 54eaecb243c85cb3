"""The report of a nowcast."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epiberg.data.errors import counted, joined
from epiberg.models.estimates import BOUNDS
from epiberg.models.nowcast.classical import DAYS_USED, PERIODS_USED
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.glance import OWN_SCALES, Glance, curve_of, trend_of
from epiberg.reports.wording import (
    people,
    percent,
    period,
    signed_percent,
    span,
    when,
    with_interval,
    with_span,
)
from epiberg.storage.results import Saved

_PARAMETERS = {
    "overdispersion": "Extra noise in each count",
    "report_noise_sd": "Busy and slow periods",
    "pace_sd": "Passing changes of pace",
    "drift_sd": "Lasting changes in delays",
}
_RECENT = 7
_LITTLE_REPORTED = 0.1
_MAX_SPREAD = 10


class NowcastReport(Report):
    def __init__(self, saved: Saved) -> None:
        super().__init__(saved)
        self.unit, self.summed, self.max_delay = (self.details[name] for name in ("unit", "sum", "max_delay"))
        self.is_classical = saved.record["method"] == "chain-ladder"
        self.is_complete = self.details["waited"] >= self.max_delay
        self.reported = saved.rows("reported").set_index("time")["median"]
        if not saved.has("eventual_sum"):
            self.summed = 1
        self.target = "eventual_sum" if self.summed > 1 else "eventual"
        self.caption = "The cases reported so far (grey), and all that will be, with their 95 % interval."

    def title(self) -> str:
        return "Nowcast" + " by the chain ladder" * self.is_classical

    def answer(self) -> str:
        latest, known = self.saved.last(self.target), int(self.reported.tail(self.summed).sum())
        text = f"For {self._periods(latest['time'])}, {counted(known, 'case')} had been reported"
        as_of = "the end of " * (self.unit != "day") + period(self.details["as_of"], self.unit)
        text += f" by {as_of}." if self.details["waited"] else " by then."
        if self.is_complete:
            text += f" No more are due within {self._count(self.max_delay)}, so there is nothing to add."
        elif latest["upper"] > _MAX_SPREAD * max(latest["lower"], _MAX_SPREAD):
            return f"{text} Too few reports are in to say how many there will be: {span(latest, people)}."
        else:
            text += f" Once the late reports are in, there will be about {with_interval(latest, people)}."
        return text + self._trend()

    def summary(self) -> Table:
        lines = []
        for periods, name in {self.summed: self.target, 1: "eventual"}.items():
            last = f"last {self._span(periods)}"
            lines.append(self.line(f"Eventual cases, {last}", self.saved.last(name), people))
            lines.append((f"Reported so far, {last}", people(self.reported.tail(periods).sum()), "–"))
        lines.append(self.line(f"Share expected by now, last {self.unit}", self._share_so_far(), percent))
        if change := self.details["change"]:
            lines.append(self.line(f"Change on the {self._span(self.summed)} before", change, signed_percent))
        if self.saved.has("growth_rate"):
            lines.append(
                self.line(f"Growth rate, each {self.unit}", self.saved.last("growth_rate"), _as_growth)
            )
        return Table(SUMMARY_HEADER, lines)

    def figure(self) -> Figure:
        figure, axes = drawing.panels(1 + (self.summed > 1), height=3.1 if self.summed > 1 else 3.7)
        sums = self.reported.rolling(self.summed).sum()
        for axis, name, known in zip(axes, ("eventual", "eventual_sum"), (self.reported, sums), strict=False):
            rows = self.saved.rows(name).tail(self._shown)
            x, known = drawing.times(rows["time"]), known[rows["time"]]
            if name == "eventual":
                width = 0.8 * np.diff(x).min() if len(x) > 1 else 0.8
                axis.bar(x, known, width, color=drawing.PALE, label="Reported so far")
            else:
                axis.plot(x, known, color=drawing.GREY, linewidth=1.8)
            drawing.band(axis, rows, name="Eventual")
            drawing.time_axis(axis, x)
            drawing.label(
                axis,
                y=f"Cases a {self.unit}" if name == "eventual" else f"Cases in {self._count(self.summed)}",
            )
            top = min(rows["upper"].max(), 3 * max(rows["median"].max(), 1))
            axis.set_ylim(min(known.min(), 0), 1.06 * max(top, known.max(), 1))
        drawing.legend(axes[0])
        return figure

    def findings(self) -> list[Block]:
        rows = self.saved.rows("eventual").tail(_RECENT)[::-1]
        columns: dict[str, Iterable[str]] = {
            self.unit.capitalize(): [when(each, self.unit) for each in rows["time"]],
            "Reported so far": map(people, self.reported[rows["time"]]),
            "Eventual (95 % interval)": self._spans(rows),
        }
        if self.saved.has("eventual_chain_ladder"):
            columns["Chain ladder"] = self._spans(
                self.saved.rows("eventual_chain_ladder").tail(_RECENT)[::-1]
            )
        return [Table.of(columns)]

    def sections(self) -> dict[str, list[Block]]:
        figure, (axis,) = drawing.panels(height=2.8)
        shares = self.saved.rows("share_reported", None)
        drawing.band(axis, shares.assign(time=shares["group"]))
        drawing.time_axis(axis, drawing.times(shares["group"]))
        axis.set_ylim(0, 1.03 * max(shares["median"].max(), 1))
        axis.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.0f} %")
        drawing.label(axis, x=f"Delay in {self.unit}s", y="Reported")
        caption = f"The share of the last {self.unit}'s eventual cases that is reported within each delay."
        return {"How the reports arrive": [Picture(figure, caption), " ".join(self._reporting())]}

    def fit_to_data(self) -> list[Block]:
        if not (predicted := self.saved.group("posterior_predictive")):
            return []
        observed, draws = self.saved.group("observed_data")["reports"], predicted["reports"].to_numpy()
        bands, x = observed["band"].to_numpy(), observed["time"].to_numpy()
        busiest = np.sort(np.argsort(-observed.sum("time").to_numpy(), kind="stable")[:4])
        figure, axes = drawing.panels(len(busiest), columns=2, height=2.5)
        for axis, band in zip(axes, busiest, strict=True):
            drawing.band(axis, drawing.quantile_rows(draws[..., band], x))
            drawing.dots(axis, x, observed[:, band], markersize=2)
            drawing.time_axis(axis, x, 5)
            first, last = bands[band], np.append(bands, self.max_delay + 1)[band + 1] - 1
            delays = f"{first} to " * int(first < last) + self._count(int(last))
            drawing.label(axis, title=f"Reported after {delays}")
        lower, upper = np.quantile(draws, BOUNDS, axis=(0, 1))
        held = int(((lower <= observed) & (observed <= upper)).sum())
        caption = (
            "Reports at the busiest delays (dots), by the date of their cases, with the model's 95 % "
            f"predictive band. Over all delays it holds {held:,} of {int(observed.notnull().sum()):,} "
            "counts."
        )
        return [Picture(figure, caption)]

    def baseline(self) -> list[Block]:
        used = DAYS_USED if self.unit == "day" else PERIODS_USED
        method = (
            f"The chain ladder multiplies each count by as much as counts of its age grew in the last {used} "
            f"{self.unit}s, and takes its interval from its own past errors. It knows nothing of weekdays, "
            "breaks in reporting or the trend, and leaves a count of zero at zero."
        )
        if not self.saved.has(name := f"{self.target}_chain_ladder"):
            return [method]
        theirs = self.saved.last(name)
        return [
            f"For {self._periods(theirs['time'])}, the chain ladder gives {with_interval(theirs, people)}. "
            f"{method}"
        ]

    def limits(self) -> list[Block]:
        blocks: list[Block] = [
            "A nowcast counts the cases that will be reported, and none that never are. A sudden change in "
            "the speed of reporting looks at first like a change in cases, so ask whether one has "
            "happened. A backtest shows how well past nowcasts of this table would have done."
        ]
        if (share := self._share_so_far()["median"]) < _LITTLE_REPORTED:
            blocks.append(
                f"Only {percent(share)} of the last {self.unit}'s cases would have been reported by now, so "
                "its estimate is more a forecast than a count."
            )
        return blocks

    def parameters(self) -> dict[str, str]:
        return self.estimated(_PARAMETERS)

    def glance(self) -> Glance:
        latest, change = self.saved.last(self.target), self.details["change"]
        rows, periods = self.saved.rows("eventual").tail(min(self._shown, 35)), self._span(self.summed)
        text, order = (with_span(change, signed_percent), change["median"]) if change else ("–", np.nan)
        figures = [
            (f"Change on the {periods} before", text, order),
            (f"Eventual cases, last {periods}", with_span(latest, people), latest["median"]),
            ("Reported so far", people(known := self.reported.tail(self.summed).sum()), known),
        ]
        return Glance(
            figures,
            curve_of(rows, self.reported[rows["time"]].to_numpy()),
            f"Recent cases a {self.unit}: reported so far (grey), and eventual with their 95 % interval. "
            f"{OWN_SCALES}",
            trend_of(change["chance_of_rise"]) if change else "unclear",
            until=latest["time"],
            unit=self.unit,
        )

    @property
    def _shown(self) -> int:
        return self.max_delay + (28 if self.unit == "day" else 16)

    def _share_so_far(self) -> pd.Series:
        return self.saved.rows("share_reported", None).iloc[min(self.details["waited"], self.max_delay)]

    def _trend(self) -> str:
        if not (change := self.details["change"]):
            return ""
        before = f"the {self._span(self.summed)} before"
        return {
            "rising": f" That is a rise on {before}.",
            "likely rising": f" That is likely to be a rise on {before}.",
            "unclear": f" It is unclear whether that is a rise or a fall on {before}.",
            "likely falling": f" That is likely to be a fall on {before}.",
            "falling": f" That is a fall on {before}.",
        }[trend_of(change["chance_of_rise"])]

    def _reporting(self) -> list[str]:
        details = self.details
        texts = [
            f"“Eventual” means reported within {self._count(self.max_delay)}"
            + ", which covers 99 % of the delays seen" * (self.options["max_delay"] is None)
            + f". Later reports are left out, and so far there are {details['later']:,}."
        ]
        if days := details["days_off"]:
            texts.append(
                f"Few or no reports arrive on {joined([f'{day}s' for day in days])}, and none is expected "
                "then."
            )
        if outages := details["outages"]:
            texts.append(
                f"Reporting broke off for {self._count(len(outages), 'other ' * bool(days))}, the latest "
                f"being {period(outages[-1], self.unit)}."
            )
        if details["withdrawn"]:
            texts.append(
                f"Reports are sometimes withdrawn ({details['withdrawn']:,} so far), so a count can also "
                "fall."
            )
        if details["set_aside"]:
            texts.append(
                f"{counted(details['set_aside'], 'report', 'was')} set aside for being dated before the case."
            )
        return texts

    def _spans(self, rows: pd.DataFrame) -> list[str]:
        return [with_span(row, people) for _, row in rows.iterrows()]

    def _count(self, periods: int, kind: str = "") -> str:
        return counted(periods, kind + self.unit)

    def _span(self, periods: int) -> str:
        return self._count(periods) if periods > 1 else self.unit

    def _periods(self, label: str) -> str:
        return f"the {self._count(self.summed)} up to " * (self.summed > 1) + period(label, self.unit)


def _as_growth(rate: float) -> str:
    return signed_percent(np.expm1(rate))
