"""The report of a backtest, of one series or of several groups."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epiberg.data.errors import counted, listed
from epiberg.inference.scoring import interval, scores, weighted_interval_score
from epiberg.models.estimates import as_text
from epiberg.reports import drawing
from epiberg.reports.base import Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.glance import OWN_SCALES, Glance, coverage_in_words, curve_of, observed_curve
from epiberg.reports.groups import Group, GroupsReport
from epiberg.reports.wording import number, percent, ratio, when, words
from epiberg.storage.hub import FORECASTS
from epiberg.storage.results import Saved

_MAX_FANS = 30
_FEW_CUTOFFS = 10
_NAMES = {"eventual": "the eventual counts", "eventual_sum": "their moving sum"}


class _Scored:
    """The forecasts of one target that have an outcome and a baseline."""

    def __init__(self, saved: Saved, target: str | None = None) -> None:
        forecasts = saved.group(FORECASTS)
        self.target = target or str(forecasts["target"].to_numpy()[0])
        self.all = forecasts.isel(forecast=forecasts["target"].to_numpy() == self.target)
        self.rows = self.all.isel(forecast=self.all["scored"].to_numpy())
        self.unit = str(forecasts["unit"].to_numpy()[0])
        self.looks_back = bool(forecasts["horizon"].max() <= 0)
        self.kind = "nowcast" if self.looks_back else "forecast"

    def figures(self, chosen: np.ndarray | slice = slice(None)) -> dict[str, float]:
        return scores(*(self.rows[name].to_numpy()[chosen] for name in ("quantiles", "baseline", "observed")))

    def wins(self) -> pd.Series:
        """Whether it beat the baseline, at each cut-off."""
        observed = self.rows["observed"].to_numpy()
        ours, theirs = (
            weighted_interval_score(self.rows[n].to_numpy(), observed) for n in ("quantiles", "baseline")
        )
        return pd.Series(ours - theirs).groupby(self.rows["cutoff"].to_numpy()).sum() < 0

    def by_horizon(self) -> Table:
        horizons = np.abs(self.rows["horizon"].to_numpy())
        shown = [each for each in np.unique(horizons) if not self.looks_back or each < 7 or each % 7 == 0]
        spans = {"All": horizons >= 0} | {str(horizon): horizons == horizon for horizon in shown}
        rows = []
        for span, chosen in spans.items():
            each = self.figures(chosen)
            sizes = number(each["wis"]), number(each["baseline_wis"]), ratio(each["relative_wis"])
            held = percent(each["coverage_50"]), percent(each["coverage_95"])
            rows.append((span, *sizes, *held, number(each["absolute_error"]), f"{chosen.sum():,}"))
        ahead = f"{self.unit.capitalize()}s {'back' if self.looks_back else 'ahead'}"
        return Table((ahead, "Score", "Baseline", "Ratio", "In 50 %", "In 95 %", "Error", "Count"), rows)

    def baseline(self) -> str:
        if self.looks_back:
            return "The baseline is what had been reported by each cut-off."
        last = "same weekday of the last week" if self.unit == "day" else f"last {self.unit}'s value"
        return f"The baseline repeats the {last}."

    def explained(self) -> str:
        spread = " Its intervals come from the spread of past changes." * (not self.looks_back)
        return (
            "The score is the weighted interval score, which is in the units of the counts, and lower is "
            f"better. It adds the width of a {self.kind}'s intervals to penalties for outcomes outside "
            f"them. A ratio under 1 beats the baseline. {self.baseline()}{spread} The table also gives the "
            "shares of outcomes that fell in the 50 % and 95 % intervals, the mean error of the median, "
            f"and the count of {self.kind}s."
        )

    def verdict(self, what: str) -> str:
        figures = self.figures()
        outcome = "beat" if figures["wis"] < figures["baseline_wis"] else "did not beat"
        name = _NAMES.get(self.target, words(self.target))
        text = f"For {name}{what}, the model {outcome} the baseline: its score was "
        if np.isnan(figures["relative_wis"]):
            text += f"{number(figures['wis'])}, and the baseline was always exactly right."
        else:
            text += f"{ratio(figures['relative_wis'])} times the baseline's, and lower is better."
        return f"{text} {coverage_in_words(figures['coverage_95'])}"

    def fans(self, most: int) -> list[pd.DataFrame]:
        """Evenly spaced forecasts, so few that they seldom overlap."""
        quantiles = self.all["quantiles"].to_numpy()
        table = pd.DataFrame({name: self.all[name].to_numpy() for name in ("cutoff", "time")})
        table["median"], (table["lower"], table["upper"]) = (
            interval(quantiles, 0)[0],
            interval(quantiles, 0.95),
        )
        table["inner_lower"], table["inner_upper"] = interval(quantiles, 0.5)
        fans = [fan for _, fan in table.groupby("cutoff", sort=False)]
        if self.looks_back:
            fans = [fan.tail(14 if self.unit == "day" else 6) for fan in fans]
        covered = table["time"].nunique() // len(fans[0])
        return fans[:: -(-len(fans) // max(min(most, covered), 4))]


class BacktestReport(Report):
    failure = "Incomplete"

    def __init__(self, saved: Saved) -> None:
        super().__init__(saved)
        every = (_Scored(saved, str(name)) for name in saved.group("observed_data"))
        self.targets = [each for each in every if each.rows.sizes["forecast"]]
        self.main, self.unit = self.targets[0], self.details["unit"]
        shown, made = len(self.main.fans(_MAX_FANS)), saved.group("predictions").sizes["cutoff"]
        self.caption = f"What happened (dots), and the {self.main.kind}s with their 50 % and 95 % intervals."
        self.caption += f" {shown} of the {made:,} {self.main.kind}s are drawn." * (shown < made)

    def title(self) -> str:
        return f"Backtest: {self.details['model']}"

    def answer(self) -> str:
        wins, ahead = self.main.wins(), self.details["ahead"]
        text = self.main.verdict(f" up to {counted(ahead, self.unit)} ahead" * bool(ahead))
        text += f" It did better than the baseline at {wins.sum():,} of {len(wins):,} cut-offs."
        text += " So few cut-offs leave much to chance." * (len(wins) < _FEW_CUTOFFS)
        return f"{text} {self.main.baseline()}"

    def summary(self) -> Table:
        return self.main.by_horizon()

    def figure(self) -> Figure:
        return self._drawn(self.main)

    def findings(self) -> list[Block]:
        blocks: list[Block] = [self.main.explained()]
        for each in self.targets[1:]:
            blocks += [each.verdict(""), Picture(self._drawn(each), ""), each.by_horizon()]
        return blocks

    def limits(self) -> list[Block]:
        first, last = (when(str(each), self.unit) for each in self.main.all["cutoff"].to_numpy()[[0, -1]])
        blocks: list[Block] = [
            f"The cut-offs run from {first} to {last}. The mean score depends most on the times with the "
            "largest counts, and the next epidemic may be unlike these. Options that were chosen after "
            "seeing the outcomes flatter the score."
        ]
        if self.main.looks_back:
            return [
                *blocks,
                "Each fit had only the reports made by its cut-off, and is scored against those that came "
                "within its longest delay. A period whose reports are not yet all in the table is not "
                "scored.",
            ]
        if columns := self.details["dated_by"]:
            blocks.append(
                f"Each fit had only the rows that were known by its cut-off, according to {listed(columns)}. "
                "Where reports were still arriving, its latest counts were too low."
            )
        else:
            blocks.append(
                "The table does not say when each count was reported, so each fit had today's figures for "
                "its past. If counts come late or are revised, forecasts made then would have been worse."
            )
        if len(self.targets) > 1:
            blocks.append(
                "Each target is scored apart. On a running total the baseline is easy to beat, so judge the "
                "model by new counts where you can."
            )
        return blocks

    def glance(self) -> Glance:
        figures, observed = self.main.figures(), self._observed(self.main)
        pieces = [curve_of(fan, piece=piece) for piece, fan in enumerate(self.main.fans(12), 1)]
        return Glance(
            [
                ("Score over the baseline's", ratio(figures["relative_wis"]), figures["relative_wis"]),
                ("In 95 %", percent(figures["coverage_95"]), figures["coverage_95"]),
                ("In 50 %", percent(figures["coverage_50"]), figures["coverage_50"]),
            ],
            pd.concat([observed_curve(observed["time"], observed["observed"]), *pieces]),
            f"What happened to {words(self.main.target)} (grey), and some of the {self.main.kind}s with "
            f"their 95 % intervals. {OWN_SCALES}",
        )

    def _observed(self, scored: _Scored) -> pd.DataFrame:
        """From a little before the first cut-off to the end of the last forecast."""
        values = self.saved.group("observed_data")[scored.target]
        times = values["time"].to_numpy()
        first, last = np.searchsorted(times, drawing.times(scored.all["time"].to_numpy()[[0, -1]]))
        shown = slice(max(first - max(2 * self.details["ahead"], (last - first) // 6), 0), last + 1)
        return pd.DataFrame({"time": as_text(times[shown]), "observed": values.to_numpy()[shown]})

    def _drawn(self, scored: _Scored) -> Figure:
        figure, (axis,) = drawing.panels(height=3.8 if scored is self.main else 3)
        observed, fans = self._observed(scored), scored.fans(_MAX_FANS)
        for place, fan in enumerate(fans):
            x, colour = drawing.times(fan["time"]), (drawing.BLUE, drawing.PURPLE)[place % 2]
            if len(fan) == 1:
                drawing.intervals(axis, x, fan, colour)
            else:
                drawing.band(axis, fan, colour)
                axis.fill_between(
                    x, fan["inner_lower"], fan["inner_upper"], color=colour, alpha=0.25, linewidth=0
                )
        x = drawing.times(observed["time"])
        drawing.dots(axis, x, observed["observed"], markersize=2 if len(x) > 100 else 4)
        drawing.time_axis(axis, x)
        drawing.label(axis, title=words(scored.target).capitalize())
        forecasts = pd.concat(fans)
        usual = np.nanmax(
            [observed["observed"].max(), min(forecasts["median"].max(), 2 * observed["observed"].max())]
        )
        axis.set_ylim(
            min(forecasts["lower"].min(), 0),
            1.08 * max(usual, min(forecasts["upper"].max(), 1.4 * usual)) or 1,
        )
        return figure


class BacktestGroupsReport(GroupsReport):
    def title(self) -> str:
        return f"Backtest by {words(self.details['by'])}: {self.details['model']}"

    def answer(self) -> str:
        ratios = [group["figures"][0][2] for group in self.fitted]
        won = sum(each is not None and each < 1 for each in ratios)
        scored = _Scored(self.saved)
        return (
            f"The model beat the baseline in {won:,} of the {len(ratios):,} groups that were scored. "
            f"{scored.verdict(' in all of them together')} {scored.baseline()}"
        )

    def findings(self) -> list[Block]:
        scored = _Scored(self.saved)
        together = "These are the scores of all the groups together, in which the largest count for most."
        return [f"{together} {scored.explained()}", scored.by_horizon(), *super().findings()]

    def _note(self, group: Group) -> str:
        return f"{group['figures'][0][1]} of the baseline"

    def _colour(self, group: Group) -> str:
        score = group["figures"][0][2]
        return drawing.BLUE if score is not None and score < 1 else drawing.ORANGE
