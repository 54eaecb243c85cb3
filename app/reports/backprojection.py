"""Back-projection's report."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.data.errors import counted
from epiberg.data.structure.batches import runs
from epiberg.models.backprojection.checks import WORTH_A_WARNING
from epiberg.models.backprojection.forecast import is_too_wide
from epiberg.models.estimates import BOUNDS
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Line, Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.glance import Glance, figure_of
from epiberg.reports.growth import LATE_REPORTS, UNCORRECTED, Growth
from epiberg.reports.outlook import Outlook
from epiberg.reports.trend import trend_glance
from epiberg.reports.wording import people, percent, probability, when, with_interval
from epiberg.storage.results import Saved

_RECENT_PERIODS = 70
_CANNOT_TELL = "the data cannot tell", "–"
_NAMES = {
    "roughness": "Roughness of the curve",
    "persistence": "Persistence of growth",
    "overdispersion": "Overdispersion",
    "delay_mean": "Mean delay, days",
    "counts": "Cases counted",
}


class BackProjectionReport(Report):
    def __init__(self, saved: Saved) -> None:
        super().__init__(saved)
        self.step, self.period = saved.details["step"], saved.details["period"]
        self.batched, self.ahead = bool(self.details.get("batched_periods")), self.details["forecast_periods"]
        self._on = "on" if self.step == "day" else "in"
        self.classical = saved.record["method"] == "ems"
        self.informed = saved.group("constant_data")["informed"].to_numpy()
        self.infections = saved.rows("infections")
        self.growth, self.outlook = Growth(saved), Outlook(saved)
        self.caption = (
            f"Estimated infections with their 95 % {'bootstrap band' if self.classical else 'interval'}, "
            f"and the cases counted. On hatched {self.step}s, fewer than half of those infected appear in "
            "the data, so the curve there is mostly extrapolation."
        )
        self.nowcast = self.details.get("nowcast", {})
        self.incomplete = self.nowcast.get("periods", 0)
        if self.incomplete:
            self.caption += (
                " The latest counts are incomplete: the dots show where a nowcast expects them to end, with "
                "its 95 % intervals, and the curve allows for that."
            )
        if self.batched:
            self.caption += f" A count that covers several {self.period}s is drawn spread over them."

    def title(self) -> str:
        return "The infections behind the onsets"

    def answer(self) -> str:
        now, past = self.growth.sentences(), self._peak_and_events()
        parts = (past, now) if self.classical else (now, past, self.outlook.sentence())
        return " ".join(filter(None, [*parts, self._correction()]))

    def _correction(self) -> str:
        if not self.incomplete or self.nowcast["to_come"]["upper"] < 1:
            return ""
        to_come = with_interval(self.nowcast["to_come"], people)
        return f"These figures allow for reports still to come: about {to_come}."

    def _peak_and_events(self) -> str:
        peak, earliest, latest = self._peak()
        interval = (
            f"95 % interval {earliest} to {latest}"
            if earliest != latest
            else "with at least 95 % probability"
        )
        if (spacing := self.details["knot_spacing"]) > 1:
            interval += f", give or take the curve's step of {spacing} {self.step}s"
        if self.details.get("peak_may_be_false"):
            text = "The data do not show that infections have peaked: late reports alone could make the fall."
        elif self.details["probability_not_peaked"] > 0.5:
            text = "The data do not show that infections have peaked: their highest point may lie ahead."
        elif self.details.get("probability_peaked_earlier", 0) > 0.5:
            text = "The data do not show when infections peaked: that may have been before the counts begin."
        elif self._chance_near_peak() < 0.5:
            text = (
                f"The data do not settle when infections peaked: the estimate is highest {self._on} {peak} "
                f"({interval})."
            )
        else:
            text = f"Infections most likely peaked {self._on} {peak} ({interval})."
            if (later := self.details["probability_not_peaked"]) > WORTH_A_WARNING:
                text += f" But they may not have peaked yet (probability {probability(later)})."
            elif self.growth.trend == "rising":
                text += " They may yet pass that peak."
        first, last = (when(time, self.step) for time in self.infections["time"].iloc[[0, -1]])
        if not is_too_wide(total := self.saved.last("total_infections")):
            text += f" From {first} to {last} there were about {with_interval(total, people)}."
        if self.details.get("uncorrected"):
            said = self.growth.doubt == "uncorrected"
            text += " The true figures may be far higher." if said else f" But {UNCORRECTED}."
        elif self.details.get("sudden_fall") and self.growth.doubt != "late reports":
            text += f" {LATE_REPORTS.capitalize()}."
        for label, day in list(self.details["events"].items())[:3]:
            event = f"“{label}” ({when(day, self.step)})"
            if self.saved.rows("peaked_before", label).empty:
                text += (
                    f" The data cannot tell whether infections peaked before {event}: it lies outside the "
                    f"{self.step}s that they can show."
                )
                continue
            chance, share = (self.saved.last(name, label) for name in ("peaked_before", "share_before"))
            text += (
                f" The probability that infections peaked before {event} is "
                f"{probability(chance['mean'])}, and {percent(share['median'])} of them came before it."
            )
        return text

    def summary(self) -> Table:
        peak, earliest, latest = self._peak()
        out_of_sight = ("probability_not_peaked", "probability_peaked_earlier", "peak_may_be_false")
        estimate = peak, f"{earliest} to {latest}" if earliest != latest else "the same"
        unknown = any(self.details.get(name, 0) > 0.5 for name in out_of_sight)
        rows = [(f"Peak {self.step} of infection", *(_CANNOT_TELL if unknown else estimate))]
        rows.append(self._total())
        if self.incomplete:
            rows.append(self.line("Reports still to come", self.nowcast["to_come"], people))
        for label in self.details["events"]:
            title = f"Probability of a peak before “{label}”"
            if (chances := self.saved.rows("peaked_before", label)).empty:
                rows.append((title, *_CANNOT_TELL))
                continue
            share = self.saved.last("share_before", label)
            rows.append((title, probability(chances["mean"].item()), "–"))
            rows.append(self.line(f"Share of infections before “{label}”", share, percent))
        rows += self.growth.lines() + self.outlook.lines()
        return Table(("Quantity", "Estimate", SUMMARY_HEADER[2]), rows)

    def glance(self) -> Glance:
        """EMS flattens the end of a curve, and so shows no trend."""
        return (
            replace(super().glance(), figures=[figure_of(*self._total())])
            if self.classical
            else trend_glance(self.saved)
        )

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels(height=4)
        counts = self.saved.group("observed_data")["counts"]
        counts = self.saved.group("constant_data").get("spread_counts", counts)
        heights = counts.to_numpy() / (7 if self.period == "week" else 1)
        starts = counts["count_time"].to_numpy()
        edges = np.append(starts, starts[-1] + (starts[-1] - starts[-2])) - self._half_step()
        name = ("Reported so far" if self.incomplete else "Cases counted") + " (daily average)" * (
            self.period == "week"
        )
        axis.fill_between(
            edges, np.append(heights, heights[-1]), step="post", color=drawing.PALE, linewidth=0, label=name
        )
        drawing.band(axis, self.infections, name="Infections")
        upper = self.infections["upper"].to_numpy()[self.informed].max(initial=0)
        top = max(np.nanmax(heights), self.infections["median"].max(), upper)
        if self.incomplete:
            top = max(top, self._eventual(axis, edges))
        self._finish_axis(axis, f"People a {self.step}", top)
        return figure

    def findings(self) -> list[Block]:
        blocks: list[Block] = []
        if self.saved.has("rt"):
            figure, (axis,) = drawing.panels(height=3)
            rows = self.saved.rows("rt")
            drawing.band(axis, rows, drawing.GREEN, "Reproduction number")
            axis.axhline(1, color=drawing.INK, linewidth=0.8)
            self._finish_axis(axis, "R", max(2, min(rows["upper"].max(), 1.5 * rows["median"].max())))
            caption = "The reproduction number by time of infection. Below 1, the epidemic shrinks."
            blocks.append(Picture(figure, caption))
        if self.growth.trend:
            blocks.append(self._growth_picture())
        if self.ahead or self.options["reporting_delay"] or self.incomplete:
            blocks.append(self._outlook_picture())
        return blocks

    def fit_to_data(self) -> list[Block]:
        if not self.classical:
            return [*self._choices(), *super().fit_to_data(), *self._weekdays()]
        figure, (axis,) = drawing.panels(height=3.2)
        drawing.band(axis, self.saved.rows("expected_onsets" if self.nowcast else "onsets"), name="Fitted")
        self._counted(axis)
        caption = "The counts, and the mean that EMS fits to them with its bootstrap band."
        return [
            Picture(figure, caption + " The mean includes reports still to come." * bool(self.incomplete))
        ]

    def baseline(self) -> list[Block]:
        if self.classical:
            return []
        figure, (axis,) = drawing.panels(height=3.3)
        ems = self.saved.rows("infections_ems")
        drawing.band(axis, self.infections, name="Posterior")
        drawing.band(axis, ems, drawing.ORANGE, f"EMS, k = {self.options['smooth']}", linestyle="--")
        self._finish_axis(
            axis, f"Infections a {self.step}", max(ems["upper"].max(), 1.25 * self.infections["median"].max())
        )
        peak = ems.iloc[int(ems["median"].argmax())]
        caption = (
            f"EM with smoothing (Becker, Watson and Carlin 1991) peaks at {people(peak['median'])} "
            f"infections, {when(peak['time'], self.step)}. Its fixed smoothing flattens sharp peaks, and "
            "its bootstrap band leaves that error out."
        )
        return [Picture(figure, caption)]

    def limits(self) -> list[Block]:
        unseen = int(np.append(self.informed[::-1], True).argmax())
        uncertain = self.details["delay_is_uncertain"]
        carried = (
            "Its uncertainty is carried into the curve." if uncertain else "It is taken as exactly known."
        )
        blocks: list[Block] = [
            f"Timing rests on the delay from infection to the counted event, which counts cannot check: "
            f"{'; then '.join(self.details['delays'])}. {carried} If the true delay is a day longer, every "
            "infection was a day earlier.",
            "The curve holds only the infections that lead to a counted case. People who had no symptoms, or "
            "were never reported, are not in it.",
        ]
        if unseen:
            blocks.append(
                f"Most people infected {self._on} or after "
                f"{when(self.infections['time'].iloc[-unseen], self.step)} have not yet appeared in the "
                "counts."
            )
        if self.incomplete:
            blocks.append(
                f"The counts of the last {counted(self.incomplete, self.period)} are corrected by a "
                "nowcast, which takes it that reports will keep coming much as they lately have. If "
                "reporting has just sped up, the end of the curve is too high; if it has slowed, too low. "
                f"Reports that come over {counted(self.nowcast['max_delay'], self.period)} late are not "
                "foreseen."
            )
        elif self.details.get("uncorrected"):
            blocks.append(f"{UNCORRECTED.capitalize()}. So a final decline may be false.")
        elif not self.options["reporting_delay"] and not self.nowcast:
            blocks.append(
                "The latest counts are taken as complete. If reports are still arriving, a final decline "
                "may be false."
            )
        if self.details["events"]:
            blocks.append(
                "Whether the peak came before or after an event is a matter of timing. It does not show "
                "what the event caused or prevented."
            )
        if self.ahead:
            fades = self.options.get("fade") and self.step == "day"
            how = (
                "takes it that a rise will slow, as past ones have, so it is too low for one that does not"
                if fades
                else "carries recent growth forward"
            )
            blocks.append(f"The forecast {how}. It knows nothing of immunity or of measures to come.")
        return blocks

    def parameters(self) -> dict[str, str]:
        return self.estimated(_NAMES)

    def name(self, quantity: str) -> str:
        return _NAMES[quantity]

    def _total(self) -> Line:
        title, total = "Total infections", self.saved.last("total_infections")
        return (title, *_CANNOT_TELL) if is_too_wide(total) else self.line(title, total, people)

    def _choices(self) -> list[Block]:
        if "choices" not in self.details:  # results of release 0.1.0
            return []
        passed = (
            "The posterior predictive checks passed: the counts scatter as the model expects, and none lies "
            "far outside it."
        )
        failed = "Not every posterior predictive check passed. The warnings at the top of the page say why."
        return [" ".join(self.details["choices"]), failed if self.details["predictive_failures"] else passed]

    def _weekdays(self) -> list[Block]:
        rows = self.saved.rows("weekday_effect", None)
        lines = [self.line(row["group"], row) for _, row in rows.iterrows()]
        shared = "Days that are always reported together show only their sum, and not their own effects."
        return [
            Table(("Cases over those of an average day", *SUMMARY_HEADER[1:]), lines),
            *[shared] * self.batched,
        ] * bool(lines)

    def _peak(self) -> tuple[str, str, str]:
        """The step on which the median curve is highest, and the ends of the peak's 95 % interval."""
        rows = self.saved.rows("peak_probability")
        places = [self.infections["median"].argmax(), *np.searchsorted(rows["mean"].cumsum(), BOUNDS)]
        peak, earliest, latest = (when(time, self.step) for time in rows["time"].iloc[places])
        return peak, earliest, latest

    def _chance_near_peak(self) -> float:
        chances = self.saved.rows("peak_probability")["mean"].to_numpy()
        away = np.abs(np.arange(len(chances)) - self.infections["median"].argmax())
        return chances[away <= max(3, self.details["knot_spacing"])].sum()

    def _growth_picture(self) -> Picture:
        figure, (axis,) = drawing.panels(height=3)
        rows = self.saved.rows("growth_rate")
        rows = rows.assign(**{name: 100 * rows[name] for name in ("median", "lower", "upper")})
        drawing.band(axis, rows, drawing.ORANGE, "Growth rate of infections")
        axis.axhline(0, color=drawing.INK, linewidth=0.8)
        top = max(1.5 * rows["median"].abs().max(), (rows["upper"] - rows["lower"]).median())
        self._finish_axis(axis, f"% a {self.step}", top, -top)
        caption = (
            f"The growth rate of infections. At 7 % a {self.step} they double in about ten {self.step}s, and "
            "at \N{MINUS SIGN}7 % they halve in that time."
        )
        return Picture(figure, caption)

    def _outlook_picture(self) -> Picture:
        figure, (axis,) = drawing.panels(height=3.3)
        reach = self.outlook.reach
        rows = self.outlook.rows("onsets").tail(reach + max(_RECENT_PERIODS, 3 * reach))
        fitted = rows.iloc[: len(rows) - reach]
        drawing.band(axis, rows, drawing.PURPLE, "Cases, once all are reported")
        if reach < self.ahead:
            ends = drawing.times([rows["time"].iloc[-1], self.saved.last("onsets")["time"]])
            drawing.hatch(axis, ends[0], ends[1], "Cannot be forecast this far")
        self._counted(axis, len(fitted))
        axis.axvline(drawing.times(fitted["time"])[-1], color=drawing.GREY, linestyle=":")
        top = min(rows["upper"].max(), 2 * max(rows["median"].max(), fitted["upper"].median()))
        axis.set_ylim(0, top * 1.05 + 1)
        caption = "Cases with their 95 % predictive interval. The dotted line is the last count."
        if self.nowcast:
            caption = (
                "The cases reported so far, and what they will come to, with a 95 % interval. The dotted "
                "line is the last count."
            )
        skips = " Days without reporting follow their latest pattern, which holidays may break."
        return Picture(figure, caption + skips * self.batched)

    def _eventual(self, axis: Axes, edges: np.ndarray) -> float:
        """Mark what the incomplete counts will come to, and say how high the marks go."""
        rows = self.saved.rows("onsets")
        rows = rows.iloc[: len(rows) - self.ahead].tail(self.incomplete)
        median, lower, upper = (
            rows[name] / (7 if self.period == "week" else 1) for name in ("median", "lower", "upper")
        )
        middles = (edges[:-1] + np.diff(edges) / 2)[-self.incomplete :]
        axis.vlines(middles, lower, upper, color=drawing.PURPLE, linewidth=1, alpha=0.5)
        drawing.dots(axis, middles, median, "Once all are reported", color=drawing.PURPLE, markersize=2.5)
        return float(min(upper.max(), 2 * median.max()))

    def _counted(self, axis: Axes, latest: int = 0) -> None:
        counts = self.saved.group("observed_data")["counts"][-latest:]
        drawing.dots(axis, counts["count_time"].to_numpy(), counts, "Counted")
        drawing.time_axis(axis, counts["count_time"].to_numpy())
        drawing.label(axis, y=f"Cases a {self.period}")
        drawing.legend(axis)

    def _half_step(self) -> np.ndarray:
        x = drawing.times(self.infections["time"])
        return (x[1] - x[0]) / 2

    def _finish_axis(self, axis: Axes, y: str, top: float, bottom: float = 0) -> None:
        """Hatch what the data cannot inform, and mark the events."""
        x, half = drawing.times(self.infections["time"]), self._half_step()
        for index, (first, after) in enumerate(runs(~self.informed)):
            drawing.hatch(axis, x[first] - half, x[after - 1] + half, "" if index else "Mostly unseen")
        for index, (label, day) in enumerate(self.details["events"].items()):
            at = drawing.times([day])[0]
            if x[0] <= at <= x[-1]:
                axis.axvline(at, color=drawing.RED, linewidth=1, linestyle="--")
                side = "right" if at > x[len(x) * 2 // 3] else "left"
                axis.annotate(
                    drawing.literal(label), (at, 0.95 - 0.07 * index), (4 if side == "left" else -4, 0),
                    ("data", "axes fraction"), "offset points", color=drawing.RED, fontsize=9, ha=side,
                )  # fmt: skip
        drawing.time_axis(axis, x)
        axis.set_ylim(1.08 * bottom, 1.08 * top)
        drawing.label(axis, "" if x.dtype.kind == "M" else self.step.capitalize(), y)
        drawing.legend(axis)
