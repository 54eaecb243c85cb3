"""The delay model's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.models.delay.checks import MUCH_STILL_GOING
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.wording import behind_the_best, number, percent, span, with_span
from epiberg.simulators.delays import Delay

_NAMES = {"mean": "Mean", "median": "Median", "sd": "Standard deviation", "percentile_95": "95th percentile"}


class DelayReport(Report):
    caption = (
        "The share of durations longer than each time: the reported family with its 95 % interval, and "
        "the data alone."
    )

    @property
    def unit(self) -> str:
        return self.details["unit"] + "s"

    def title(self) -> str:
        return "The distribution of a delay"

    def answer(self) -> str:
        mean, tail = self.saved.last("mean"), self.saved.last("percentile_95")
        (best, score), *others = self.details["ranking"].items()
        text = (
            f"The delay averages {number(mean['median'])} {self.unit} (95 % interval {span(mean)}), and "
            f"95 % of delays are under {number(tail['median'])} {self.unit} ({span(tail)})."
        )
        if others and score["elpd"] is None:
            text += f" That is under the {best}: the families could not be ranked."
        elif others:
            rivals = [name for name, row in others if row["elpd_behind"] < max(4, 2 * row["se_behind"])]
            text += f" The {best} fits best"
            text += f", but the data cannot tell it from the {' or the '.join(rivals)}." if rivals else "."
        if (still_going := self.saved.group("constant_data")["observed_survival"][-1]) > MUCH_STILL_GOING:
            text += (
                f" About {percent(float(still_going))} outlast the follow-up, so the data cannot check "
                "either figure."
            )
        return text.replace("weibull", "Weibull")

    def summary(self) -> Table:
        titles = {name: f"{title}, {self.unit}" for name, title in _NAMES.items()}
        return Table(SUMMARY_HEADER, self.lines(titles))

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels()
        drawing.band(axis, self.saved.rows("survival"), name=self.details["best"]["family"].capitalize())
        self._with_data(axis)
        return figure

    def fit_to_data(self) -> list[Block]:
        figure, (axis,) = drawing.panels(height=3.3)
        x = drawing.times(self.saved.rows("survival")["time"])
        rows = []
        for (family, row), colour in zip(self.details["ranking"].items(), drawing.PALETTE, strict=False):
            mean, tail = (self.saved.last(name, family) for name in ("mean", "percentile_95"))
            delay = Delay(family, mean["median"], self.details["spreads"][family])
            axis.plot(x, delay.survival(x), color=colour, label=family.capitalize())
            rows.append((family.capitalize(), behind_the_best(row), with_span(mean), with_span(tail)))
        self._with_data(axis)
        caption = "Each family at its posterior medians, beside the classical estimate, which assumes none."
        return [
            Picture(figure, caption),
            Table(("Family", "LOO score behind the best", f"Mean, {self.unit}", "95th percentile"), rows),
            "Leave-one-out cross-validation (LOO) scores how well a family predicts each case from the "
            "others. A gap under 4, or under twice its standard error, does not separate two families.",
        ]

    def limits(self) -> list[Block]:
        return [
            "The intervals assume that the reported family is the true one. The tail depends on that most: "
            "see how the 95th percentile differs between families.",
            "Cases are taken as a fair sample. While an outbreak grows, long delays have not yet ended and "
            "are missing from the data, which makes the estimate too short.",
        ]

    def parameters(self) -> dict[str, str]:
        return {"mean": f"Mean, {self.unit}"}

    def _with_data(self, axis: Axes) -> None:
        curve = self.saved.group("constant_data")["observed_survival"]
        whole_days = self.details["whole_days"]
        # More than d whole days is, on average, more than d + ½ days.
        x = np.append(0, curve["duration"] + 0.5 * whole_days)
        name = "Kaplan-Meier" + " (Turnbull's, for windows)" * whole_days
        axis.step(x, np.append(1, curve), where="post", color=drawing.INK, linewidth=1.1, label=name)
        axis.set(xlim=(0, None), ylim=(0, 1.02))
        drawing.label(axis, self.unit.capitalize(), "Share not yet ended")
        drawing.legend(axis)
