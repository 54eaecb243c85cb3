"""The report of one location's influenza forecast."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epiberg.data.errors import counted, joined
from epiberg.inference.scoring import interval, scores
from epiberg.models.estimates import as_text
from epiberg.models.forecast.priors import YEARS_FOR_A_SEASON
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.glance import OWN_SCALES, Glance, coverage_in_words, curve_of, observed_curve, trend_of
from epiberg.reports.wording import (
    number,
    people,
    percent,
    probability,
    ratio,
    signed_percent,
    span,
    when,
    with_interval,
)
from epiberg.storage.hub import FORECASTS
from epiberg.storage.results import Saved

_HEADINGS = {
    "rising": "will almost certainly be higher",
    "likely rising": "is likely to be higher",
    "unclear": "could be higher or lower",
    "likely falling": "is likely to be lower",
    "falling": "will almost certainly be lower",
}
_PARAMETERS = {"own_noise": "Weekly noise", "tail_df": "Lightness of the noise's tails"}
_WEEKS_SHOWN, _YEARS_SHOWN, _WEEKS_AT_A_GLANCE = 26, 5, 16
_CLEAR_PEAK = 1.05


def holidays_in_words(jumps: Mapping[str, float]) -> str:
    changes = [f"{signed_percent(jump)} in the week of {when(week)}" for week, jump in jumps.items()]
    return f" Holidays alone make a difference of about {joined(changes)}." * bool(changes)


def last_season_in_words(relative: float, held: float) -> str:
    if np.isnan(relative):
        return (
            " There is too little history, or too little change in it, to say how the model has done before."
        )
    verdict = "better" if relative < 1 else "no better"
    return (
        f" Over the last year the model would have done {verdict} than repeating the latest week, with "
        f"{ratio(relative)} times the error. {coverage_in_words(held)}"
    )


def limits_in_words(details: Mapping[str, Any], excluded: Sequence[str]) -> list[Block]:
    blocks: list[Block] = [
        "The forecast takes this season to behave as earlier ones did. It cannot foresee a new virus, a "
        "new measure, or a change in who seeks care or who reports. Other viruses cause influenza-like "
        "illness too."
    ]
    if issues := details["issues"]:
        blocks.append(
            f"It allows for revisions to the latest weeks, as seen in {counted(issues, 'earlier issue')}."
        )
    else:
        blocks.append(
            "The table shows no revisions, so the latest weeks are taken as final. If they are often "
            "revised, keep each week's issue, and give them all with a column “issued”."
        )
    if details["years"] < YEARS_FOR_A_SEASON:
        blocks.append("With under two years of data, it knows little of the season or of holidays.")
    if spans := [span.replace(":", " to ") for span in excluded]:
        blocks.append(f"It learnt nothing from {joined(spans)}.")
    return blocks


class FluForecastReport(Report):
    def __init__(self, saved: Saved) -> None:
        super().__init__(saved)
        observed = saved.group("observed_data")["visits"]
        self.observed = pd.Series(observed.to_numpy(), as_text(observed["time"].to_numpy()))
        self.forecast, self.rise = (
            saved.rows("visits"),
            saved.rows("probability_of_rise")["median"].to_numpy(),
        )
        self.is_pooled = self.details["locations"] > 1
        self.caption = "The series so far, and the forecast with its 50 % and 95 % intervals."
        self.caption += " The pale lines are the same weeks of earlier years." * (len(self.observed) > 52)

    def title(self) -> str:
        location = str(self.saved.group(FORECASTS)["location"].to_numpy()[0])
        return "Influenza forecast" + f": {location}" * self.is_pooled

    def answer(self) -> str:
        now, last, name = self.observed.iloc[-1], self.forecast.iloc[-1], f"“{self.details['header']}”"
        text = f"In the week of {when(self.observed.index[-1])}, {name} "
        if np.isnan(now):
            text += f"was not reported, and is estimated at {self._figure(self._latest['median'])}."
        else:
            text += f"was {self._figure(now)}"
            settled = self._figure(self._latest["median"])
            text += f", which should be revised to about {settled}." if self._is_revised else "."
        text += (
            f" In the week of {when(last['time'])} it {_HEADINGS[self._trend]}: the forecast is "
            f"{with_interval(last, self._figure)}, and the probability of a rise is "
            f"{probability(self.rise[-1])}."
        )
        highest = self.forecast.loc[self.forecast["median"].idxmax()]
        ends = max(self._latest["median"], last["median"])
        if highest["median"] > _CLEAR_PEAK * ends and self._figure(highest["median"]) != self._figure(ends):
            text += f" Before then it reaches about {self._figure(highest['median'])}, in the week of "
            text += f"{when(highest['time'])}."
        text += holidays_in_words(self.details["holidays"])
        return text + last_season_in_words(self._score("relative_wis"), self._score("coverage_95"))

    def summary(self) -> Table:
        rows = [
            (*self.line(f"Week of {when(row['time'])}", row, self._figure), probability(rise))
            for (_, row), rise in zip(self.forecast.iterrows(), self.rise, strict=True)
        ]
        return Table(("Forecast", *SUMMARY_HEADER[1:], "Probability of a rise"), rows)

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels()
        values, ahead = self.observed.to_numpy(), len(self.forecast)
        shown = min(_WEEKS_SHOWN, len(values))
        x = drawing.times([*self.observed.index[-shown:], *self.forecast["time"]])
        for year in range(1, _YEARS_SHOWN + 1):
            weeks = len(values) - shown - round(year * 365.25 / 7) + np.arange(shown + ahead)
            if (weeks >= 0).any():
                earlier = np.where(weeks >= 0, values[weeks.clip(0)], np.nan)
                axis.plot(x, earlier, color=drawing.PALE, linewidth=1.1, label="Earlier years" * (year == 1))
        axis.plot(x[:shown], values[-shown:], "o-", color=drawing.INK, markersize=3.5, label="Reported")
        quantiles = self.saved.group(FORECASTS)["quantiles"].to_numpy()
        start = self._latest[["lower", "median", "upper"]].to_dict() | {"time": self.observed.index[-1]}
        drawing.band(axis, pd.concat([pd.DataFrame([start]), self.forecast]), name="Forecast")
        lower, upper = (np.append(start["median"], each) for each in interval(quantiles, 0.5))
        axis.fill_between(x[shown - 1 :], lower, upper, color=drawing.BLUE, alpha=0.25, linewidth=0)
        drawing.time_axis(axis, x)
        drawing.label(axis, y=self.details["header"][:40])
        drawing.legend(axis)
        axis.set_ylim(bottom=0)
        return figure

    def findings(self) -> list[Block]:
        text = "A rise means a figure above the latest week's. Each week is named by its first day."
        return [text + " The other groups' figures inform this forecast." * self.is_pooled]

    def fit_to_data(self) -> list[Block]:
        if np.isnan(self._score("wis")):
            return []
        season = self.saved.group("last_season")
        ours, flat, observed = (season[name].to_numpy() for name in ("quantiles", "baseline", "observed"))
        figure, (axis,) = drawing.panels(height=3.2)
        for place, start in enumerate(range(0, len(ours), ours.shape[1])):
            weeks = season["cutoff"].to_numpy()[start] + np.timedelta64(7, "D") * season["horizon"].to_numpy()
            (lower, upper), median = interval(ours[start], 0.95), interval(ours[start], 0)[0]
            fan = pd.DataFrame({"time": as_text(weeks), "median": median, "lower": lower, "upper": upper})
            drawing.band(axis, fan, (drawing.BLUE, drawing.PURPLE)[place % 2])
        recent = self.observed.tail(len(ours) + 1)
        drawing.dots(axis, x := drawing.times(recent.index), recent)
        drawing.time_axis(axis, x)
        axis.set_ylim(bottom=0)
        rows = []
        for place, horizon in enumerate(season["horizon"].to_numpy()):
            if (known := ~np.isnan(ours[:, place, 0] + flat[:, place, 0] + observed[:, place])).any():
                each = scores(*(array[known, place] for array in (ours, flat, observed)))
                held = percent(each["coverage_50"]), percent(each["coverage_95"])
                rows.append((str(horizon), ratio(each["relative_wis"]), *held))
        return [
            Picture(
                figure, "The last year (dots), and every fourth of its forecasts with their 95 % intervals."
            ),
            "The model was fitted again without the last year, and then forecast from each of its weeks. The "
            "error is the weighted interval score, and the baseline repeats the latest week with the spread "
            "of past changes. These forecasts start from the figures as they now stand, so they had no "
            "revisions to fear.",
            Table(("Weeks ahead", "Error over the baseline's", "In 50 %", "In 95 %"), rows),
        ]

    def limits(self) -> list[Block]:
        return limits_in_words(self.details, self.options["exclude"])

    def parameters(self) -> dict[str, str]:
        """Those of a joint fit are drawn again for every location, so one stands for them."""
        return {"shared_noise": "Noise that the groups share"} if self.is_pooled else _PARAMETERS

    def glance(self) -> Glance:
        recent, last = self.observed.tail(_WEEKS_AT_A_GLANCE), self.forecast.iloc[-1]
        ahead = {1: self.forecast.iloc[0], len(self.forecast): last}
        figures = [
            ("Chance of rise", probability(self.rise[-1]), self.rise[-1]),
            ("Latest", self._figure(now := recent.iloc[-1]), now),
            *(
                (f"In {counted(weeks, 'week')}", self._briefly(row), row["median"])
                for weeks, row in ahead.items()
            ),
        ]
        return Glance(
            figures,
            pd.concat([observed_curve(recent.index, recent.to_numpy()), curve_of(self.forecast)]),
            f"The latest weeks of “{self.details['header']}” (grey), and the forecast with its 95 % "
            f"interval. {OWN_SCALES}",
            self._trend,
            until=recent.index[-1],
            unit="week",
        )

    @property
    def _trend(self) -> str:
        """A series at zero may be as unlikely to fall as to rise."""
        fall = self.saved.last("probability_of_fall")["median"]
        return trend_of(1 - fall if fall > 0.5 else max(self.rise[-1], 0.5))

    @property
    def _latest(self) -> pd.Series:
        return self.saved.last("latest")

    @property
    def _is_revised(self) -> bool:
        settled, reported = self._figure(self._latest["median"]), self._figure(self.observed.iloc[-1])
        return bool(self.details["issues"]) and settled != reported

    def _score(self, name: str) -> float:
        rows = self.saved.rows(f"last_season_{name}")
        return float(rows["median"].iloc[0]) if len(rows) else np.nan

    def _briefly(self, row: pd.Series) -> str:
        return f"{self._figure(row['median'])} ({span(row, self._digits)})".replace(" ", "\N{NO-BREAK SPACE}")

    def _figure(self, value: float) -> str:
        is_percent = self.details["kind"] == "percent" and not np.isnan(value)
        return self._digits(value) + "\N{NO-BREAK SPACE}%" * is_percent

    def _digits(self, value: float) -> str:
        if np.isnan(value):
            return "–"
        if self.details["kind"] == "count":
            return people(value)
        return (
            f"{value:.1f}"
            if 0.995 <= value < 99.95
            else number(float(f"{value:.2g}") if value < 1 else value)
        )
