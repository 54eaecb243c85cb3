"""The report of a calibration to visits."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.data.option_names import option
from epiberg.models.estimates import as_text
from epiberg.models.flu.checks import FAILING_ERROR, MAX_ERROR
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.flu.calibration_drift import contact_blocks, survey_blocks
from epiberg.reports.wording import number, people, percent, span, when, with_interval, words
from epiberg.storage.results import Saved

_NAMES = {
    "seeding.infections": "First infections",
    "observation.multiplier": "Recorded visits per simulated one",
    "observation.discrepancy": "The simulator's own error",
    "attack_rate": "Share infected",
}
_MAX_PAIRS = 5
_MAX_RUNS_DRAWN = 20
_RUNS = {"fresh_runs": drawing.BLUE, "confirming_runs": drawing.ORANGE}


class FluCalibrationReport(Report):
    def __init__(self, saved: Saved) -> None:
        super().__init__(saved)
        self.error = self.details["fresh_runs"]["weekly_error"] or 0
        self.failed = self.error > FAILING_ERROR
        self.caption = (
            "Recorded visits (dots), and fresh runs of the simulator."
            if self.failed
            else "Recorded visits (dots), the fitted visits, and the infections behind them: medians with 95 "
            "% intervals."
        )

    @property
    def weeks(self) -> np.ndarray:
        return as_text(self.saved.group("observed_data")["time"].to_numpy())

    def title(self) -> str:
        return "The influenza behind the outpatient visits"

    def answer(self) -> str:
        if self.failed:
            return (
                "The calibration failed. The simulator misses a typical week's visits by "
                f"{percent(self.error)}, so this fit cannot be relied on, and gives no estimate of "
                "infections."
            )
        visits = self.saved.rows("visits")
        text = (
            f"By the week of {when(self.weeks[-1])}, "
            f"{with_interval(self.saved.last('attack_rate'), percent)} of "
            f"{people(self.details['population'])} people had been infected, if the simulator's "
            "assumptions hold."
        )
        if len(visits) > len(self.weeks):
            last = visits.iloc[-1]
            text += (
                f" The forecast for the week of {when(last['time'])} is {people(last['median'])} visits "
                f"({span(last, people)})."
            )
        if self.error > MAX_ERROR:
            text += (
                f" But the simulator misses a typical week's visits by {percent(self.error)}, so this fit "
                "cannot be relied on for the share infected."
            )
        return text

    def summary(self) -> Table:
        if self.failed:
            return Table(SUMMARY_HEADER, [("Typical weekly error of fresh runs", percent(self.error), "")])
        rows = [
            self.line("Share infected", self.saved.last("attack_rate"), percent),
            self.line("R0, without measures", self.saved.last("r0")),
        ]
        names = [*self.details["keys"], "observation.multiplier", "observation.discrepancy"]
        return Table(
            SUMMARY_HEADER, rows + [self.line(self.name(name), self.saved.last(name)) for name in names]
        )

    def figure(self) -> Figure:
        if self.failed:
            return self._runs_drawn()
        figure, (top, bottom) = drawing.panels(2, height=2.9)
        drawing.band(top, self.saved.rows("visits"), name="Fitted")
        self._recorded(top)
        drawing.band(bottom, self.saved.rows("infections"), drawing.ORANGE, "Infections")
        for axis, label in ((top, "Visits a week"), (bottom, "Infections a week")):
            self._by_week(axis, label)
        return figure

    def findings(self) -> list[Block]:
        if self.failed:
            return []
        ahead = self.saved.rows("visits").iloc[len(self.weeks) :]
        rows = [self.line(when(row["time"]), row, people) for _, row in ahead.iterrows()]
        forecast = Table(("Forecast visits, week of", *SUMMARY_HEADER[1:]), rows)
        return [
            *[forecast] * bool(rows),
            *survey_blocks(self.saved),
            *contact_blocks(self.saved),
            self._trade_offs(),
        ]

    def fit_to_data(self) -> list[Block]:
        details, settings = self.details, self.saved.record["sampling"]
        rows = []
        for name in _RUNS:
            if found := details.get(name):
                shares = percent(found["weekly_error"]), percent(found["attack_rate"])
                peak = when(self.weeks[found["peak_week"]])
                rows.append((people(found["people"]), str(found["runs"]), *shares, peak))
        caption = (
            "Fresh runs, scaled to the recorded visits, with no allowance for the simulator's own error or "
            "for noise."
        )
        blocks: list[Block] = [
            "The fitted curve allows for the simulator's own error, and so can follow almost any data. The "
            "real test is whether fresh runs of the simulator, at draws from the posterior, follow them "
            "unaided.",
            *([] if self.failed else [Picture(self._runs_drawn(), caption)]),
            Table(("People simulated", "Runs", "Typical weekly error", "Share infected", "Peak week"), rows),
        ]
        if "scale_gap" in details:
            blocks.append(
                "At the same draws, the second size changes the share infected by "
                f"{details['scale_gap']:+.1%} of itself."
            )
        if accuracy := details["emulator"]:
            blocks.append(
                f"The emulator learnt from {settings['waves']} waves of {settings['runs_in_a_wave']} runs. "
                f"On {accuracy['runs']} runs that it had not seen, it misses a typical week by "
                f"{percent(np.expm1(accuracy['median_error']))}, the simulator's own randomness included, "
                f"and its 95 % band holds {percent(accuracy['coverage'])} of the weeks."
            )
        if "members" in settings:
            blocks.append(
                f"The ensemble had {people(settings['members'])} members, and took {settings['steps']} steps."
            )
        blocks.append(
            f"{people(settings['runs'])} runs were used, of a budget of {people(settings['budget'])}."
        )
        return blocks + self._by_group()

    def limits(self) -> list[Block]:
        return [
            "The share infected rests on the antibody surveys. They are taken to be random samples of people "
            "who were not vaccinated, in which everyone infected two weeks earlier tests positive."
            if self.saved.group("surveys")
            else "Visits alone cannot separate many infections with few visits each from the reverse. The "
            "share infected comes from the shape of the curve, the priors and the simulator's assumptions, "
            f"not from a count. An antibody survey would settle it: pass one with {option('serology')}.",
            "Every key without a prior is held at the scenario's value, and the intervals leave out that "
            "uncertainty. A forecast assumes that the scenario's measures and seasons run as written.",
        ]

    def parameters(self) -> dict[str, str]:
        return {str(name): self.name(str(name)) for name in self.saved.group("prior")}

    def name(self, quantity: str) -> str:
        section, _, rest = quantity.partition(".")
        key = words(quantity if section == "drift" else rest or section).replace(".", ": ")
        return _NAMES.get(quantity, key[0].upper() + key[1:])

    def _runs_drawn(self) -> Figure:
        figure, (axis,) = drawing.panels(height=3.4)
        for name, colour in _RUNS.items():
            if found := self.details.get(name):
                curves = self.saved.group(name)["model_visits"].sum("group")[:_MAX_RUNS_DRAWN]
                lines = axis.plot(curves["time"], curves.T, color=colour, linewidth=0.8, alpha=0.55)
                lines[0].set_label(f"{people(found['people'])} people")
        self._recorded(axis)
        self._by_week(axis, "Visits a week")
        return figure

    def _recorded(self, axis: Axes, group: str | None = None) -> None:
        observed = self.saved.group("observed_data")["visits"]
        values = observed.sum("group", skipna=False) if group is None else observed.sel(group=group)
        drawing.dots(axis, observed["time"].to_numpy(), values, "Recorded")

    def _by_week(self, axis: Axes, label: str) -> None:
        x = drawing.times(self.saved.rows("visits")["time"])
        if len(x) > len(self.weeks):
            drawing.hatch(axis, x[len(self.weeks) - 1] + (x[1] - x[0]) / 2, x[-1], "Forecast")
        drawing.time_axis(axis, x)
        axis.set_ylim(bottom=0)
        drawing.label(axis, y=label)
        drawing.legend(axis)

    def _by_group(self) -> list[Block]:
        groups = self.saved.group("observed_data")["group"].to_numpy()
        if len(groups) == 1:
            return []
        figure, axes = drawing.panels(len(groups), columns=2, height=2.4)
        for axis, group in zip(axes, groups, strict=True):
            drawing.band(axis, self.saved.rows("model_visits", group))
            self._recorded(axis, group)
            drawing.time_axis(axis, drawing.times(self.saved.rows("visits")["time"]), 5)
            axis.set_ylim(bottom=0)
            drawing.label(axis, title=group)
        picture = Picture(
            figure, "Each group's recorded visits, and the model's with no allowance for its own error."
        )
        errors = self.details["fresh_runs"].get("group_errors", {})
        rows = [(group, "–" if error is None else percent(error)) for group, error in errors.items()]
        return [picture, Table(("Group", "Typical weekly error of fresh runs"), rows)] if rows else [picture]

    def _trade_offs(self) -> Picture:
        names = [*self.details["keys"], "observation.multiplier"]
        draws = self.saved.group("posterior")[[*names, "attack_rate"]].to_dataframe()
        ranks = draws.corr("spearman").fillna(0)
        pairs = sorted(combinations(names, 2), key=lambda pair: -abs(ranks.loc[pair]))[:_MAX_PAIRS]
        figure, axes = drawing.panels(1 + len(pairs), columns=3, height=2.7)
        figure.axes[0].get_gridspec().update(wspace=0.45)  # type: ignore[union-attr]
        some = draws.iloc[:: max(1, len(draws) // 300)]
        for axis, (x, y) in zip(axes, [("observation.multiplier", "attack_rate"), *pairs], strict=True):
            axis.plot(some[x], some[y], ".", color=drawing.BLUE, alpha=0.4, markersize=4)
            axis.locator_params(axis="x", nbins=3)
            title = f"correlation {number(round(ranks.loc[x, y], 2))}"
            drawing.label(axis, self.name(x), self.name(y), title)
        return Picture(
            figure,
            "Trade-offs among posterior draws: the visits for each case against the share infected, and "
            "then the most closely tied pairs.",
        )
