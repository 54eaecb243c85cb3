"""Says whether infections are growing, how fast, and what R_t is."""

import math
from typing import Any

from epiberg.models.backprojection.growth import FEW_CASES
from epiberg.reports.base import Line
from epiberg.reports.glance import trend_of
from epiberg.reports.wording import probability, span, when, with_interval, with_span
from epiberg.storage.results import Saved

LATE_REPORTS = "the latest counts fall suddenly, which may mean only that reports are still arriving"
UNCORRECTED = "reports are still arriving, and the latest counts could not be corrected for them"
_DOUBTS = {
    "uncorrected": UNCORRECTED,
    "late reports": LATE_REPORTS,
    "backlog": "a recent count may be a backlog of older cases",
    "few cases": f"there were under {FEW_CASES} cases in the last {{period}}",
    "short series": "the series is too short",
}


class Growth:
    """It has nothing to say of an outbreak that has died down, nor of results saved without a growth rate."""

    def __init__(self, saved: Saved) -> None:
        details = saved.details
        self.rate: dict[str, Any] = details.get("growth") or {}
        self.step = details["step"]
        self.period = "week" if self.step == "day" else self.step
        self.trend = trend_of(self.rate["probability"]) if "probability" in self.rate else ""
        self.doubt = self.rate.get("doubt", "")
        if self.trend and details["recent_backlog"]:
            self.trend, self.doubt = "", "backlog"
        elif self.trend not in ("", "rising") and details.get("uncorrected"):
            self.trend, self.doubt = "", "uncorrected"
        elif self.trend not in ("", "rising") and details["sudden_fall"]:
            self.trend, self.doubt = "", "late reports"
        rt = saved.rows("rt")
        rt = rt[rt["time"] == self.rate.get("until")]
        self.rt = rt.iloc[0] if self.trend and len(rt) else None

    def sentences(self) -> str:
        if self.doubt == "EMS":
            return (
                "EMS flattens the end of the curve, so it cannot tell whether infections are growing. The "
                "default method can."
            )
        if self.doubt:
            why = _DOUBTS[self.doubt].format(period=self.period, step=self.step)
            return f"The data cannot tell whether infections are growing, because {why}."
        if not self.trend:
            return ""
        during = f"in {self._latest()}, the latest {self.period} that the data can show"
        way, pace = "growing" if self.rate["median"] > 0 else "shrinking", self._pace("median")
        bounds = f"95\N{NO-BREAK SPACE}% interval runs from {self._pace('lower')} to {self._pace('upper')}"
        if self.trend == "unclear":
            text = (
                f"The data do not show whether infections were growing or shrinking {during}: the {bounds}."
            )
        elif self._is_sure():
            text = f"Infections were {way} {during}, {pace} (95\N{NO-BREAK SPACE}% interval {self._times()})."
        else:
            chance = probability(max(self.rate["probability"], 1 - self.rate["probability"]))
            text = (
                f"Infections were likely {way} (probability {chance}) {during}. The best estimate has them "
                f"{pace}, but the {bounds}."
            )
        if self.rt is not None:
            day = f"{'On' if self.step == 'day' else 'In'} {when(self.rt['time'], self.step)}"
            text += f" {day} the reproduction number R_t was {with_interval(self.rt, _two_places)}."
        return text

    def lines(self) -> list[Line]:
        if not self.trend:
            return []
        title = f"Growth, % a {self.step}, {self._latest().removeprefix('the ')}"
        lines = [(title, _percent(self.rate["median"]), span(self.rate, _percent))]
        if self._is_sure():
            name = "Doubling" if self.rate["median"] > 0 else "Halving"
            lines.append((f"{name} time, {self.step}s", self._time(self.rate["median"]), self._times()))
        if self.rt is not None:
            title = f"R_t, {when(self.rt['time'], self.step)}"
            lines.append((title, _two_places(self.rt["median"]), span(self.rt, _two_places)))
        return lines

    def figures(self, with_rt: bool) -> list[tuple[str, str, float]]:
        """For a table of groups, which all need the same columns."""
        text = "unclear" if self.trend else "few cases" if self.doubt in ("", "few cases") else "–"
        if self._is_sure():
            text = f"{self._pace('median')} ({self._times()})"
        elif self.trend not in ("", "unclear"):
            text = "likely growing" if self.rate["median"] > 0 else "likely shrinking"
        figures = [("Infections", text, self.rate["median"] if self.trend else math.nan)]
        if self.rt is not None:
            return [*figures, ("R_t", with_span(self.rt, _two_places), self.rt["median"])]
        return figures + [("R_t", "–", math.nan)] * with_rt

    def _is_sure(self) -> bool:
        return bool(self.trend) and self.rate["lower"] * self.rate["upper"] > 0

    def _latest(self) -> str:
        return "the week to " * (self.step == "day") + when(self.rate["until"], self.step)

    def _pace(self, statistic: str) -> str:
        rate = self.rate[statistic]
        return f"{'doubling' if rate > 0 else 'halving'} every {self._time(rate)} {self.step}s"

    def _time(self, rate: float) -> str:
        """To double or halve. It has a decimal place if it is short, or if its interval is narrow."""
        steps, *ends = (
            math.log(2) / (each or 1e-9) for each in (rate, self.rate["lower"], self.rate["upper"])
        )
        return f"{abs(steps):,.{int(abs(steps) < 9.95 or abs(ends[0] - ends[1]) < 3)}f}"

    def _times(self) -> str:
        slowest, fastest = sorted((self.rate["lower"], self.rate["upper"]), key=abs)
        return f"{self._time(fastest)} to {self._time(slowest)}"


def _percent(rate: float) -> str:
    return f"{100 * rate:+.1f}".replace("-", "\N{MINUS SIGN}")


def _two_places(value: float) -> str:
    return f"{value:,.2f}"
