"""The delay model's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.models.delay.checks import MUCH_STILL_GOING
from epiberg.models.delay.ranking import rivals_of_best
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.wording import behind_the_best, number, percent, span, with_span
from epiberg.simulators.delays import Delay
from epiberg.storage.results import Saved

_NAMES = {"mean": "Mean", "median": "Median", "sd": "Standard deviation", "percentile_95": "95th percentile"}


class DelayReport(Report):
    def __init__(self, saved: Saved) -> None:
        super().__init__(saved)
        self.caption = (
            "The share of durations longer than each time: the reported family with its 95 % interval, and "
            "the data alone."
        )
        if "as_of" in self.details:
            self.caption += (
                " Both allow for delays that had not yet ended. The data cannot say how many are longer than "
                "the stepped curve reaches, so it is scaled to meet the family's at its end."
            )

    @property
    def unit(self) -> str:
        return self.details["unit"] + "s"

    def title(self) -> str:
        return "The distribution of a delay"

    def answer(self) -> str:
        mean, tail = self.saved.last("mean"), self.saved.last("percentile_95")
        if self.details.get("too_early"):
            return (
                f"The data to {self.details['as_of']} cannot yet show this delay. Few cases had been "
                f"followed for more than {self.details['visible']:.0f} days, and many delays may be longer."
            )
        events = self.details.get("events")
        between = f" from “{events[0]}” to “{events[1]}”" if events else ""
        text = (
            f"The delay{between} averages {number(mean['median'])} {self.unit} (95 % interval {span(mean)}), "
            f"and 95 % of delays are under {number(tail['median'])} {self.unit} ({span(tail)})."
        )
        if "cut_short" in self.details:
            text += (
                f" Both are likely too low, since the delays look cut short at {self.details['cut_short']}."
            )
        elif "as_of" in self.details:
            text += f" That allows for delays that had not ended by {self.details['as_of']}."
        if self.details.get("rests_on_tail"):
            text += " It is early, and both figures rest on long delays that the data cannot yet check."
        return text + self._of_families().replace("weibull", "Weibull")

    def _of_families(self) -> str:
        (best, score), *others = self.details["ranking"].items()
        text = ""
        if others and score["elpd"] is None:
            text += f" That is under the {best}: the families could not be ranked."
        elif others:
            rivals = rivals_of_best(self.details["ranking"])
            text += f" The {best} fits best"
            text += f", but the data cannot tell it from the {' or the '.join(rivals)}." if rivals else "."
        still_going = self.saved.group("constant_data")["observed_survival"][-1]
        if still_going > MUCH_STILL_GOING and "as_of" not in self.details:
            text += (
                f" About {percent(float(still_going))} outlast the follow-up, so the data cannot check "
                "either figure."
            )
        return text + self._other_corrections() * ("as_of" in self.details)

    def _other_corrections(self) -> str:
        """The unseen tail is each family's own guess, and a better fit to the rest does not vouch for it."""
        ours, (_, *others) = self.saved.last("mean"), self.details["ranking"]
        means = {name: self.saved.last("mean", name)["median"] for name in others if name != "exponential"}
        apart = [
            f"{number(mean)} {self.unit} under the {name}"
            for name, mean in means.items()
            if not ours["lower"] <= mean <= ours["upper"]
        ]
        return f" The correction depends on the family: the mean is {' and '.join(apart)}." * bool(apart)

    def summary(self) -> Table:
        titles = {name: f"{title}, {self.unit}" for name, title in _NAMES.items()}
        if self.details.get("too_early"):  # only the prior bounds them from above
            least = {title: self.saved.last(name)["lower"] for name, title in titles.items() if name != "sd"}
            lines = [(title, "unknown", f"{number(bound)} or more") for title, bound in least.items()]
            return Table(SUMMARY_HEADER, lines)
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
        sample = (
            "Cases are taken as a fair sample. While an outbreak grows, long delays have not yet ended and "
            "are missing from the data, which makes the estimate too short unless an as-of date is given."
        )
        if "as_of" in self.details:
            sample = (
                f"The fit uses the {self.details['cases']:,} delays that had ended by "
                f"{self.details['as_of']}, and allows for longer ones that had not. It assumes that the "
                "delay did not change over time, and that every case whose second event had come by then is "
                f"in the table. The data say little of delays over {self.details['visible']:.0f} days."
            )
        within = []
        if "events" in self.details and not self.details["events"]:
            within = [_within_windows(self.options["growth"])]
        return [
            "The intervals assume that the reported family is the true one. The tail depends on that most: "
            "see how the 95th percentile differs between families.",
            sample,
            *within,
        ]

    def parameters(self) -> dict[str, str]:
        return {"mean": f"Mean, {self.unit}"}

    def _with_data(self, axis: Axes) -> None:
        curve = self.saved.group("constant_data")["observed_survival"]
        step = self.details.get("step", self.details["whole_days"])
        # More than d whole days is, on average, more than d + ½ days.
        x = np.append(0, curve["duration"] + step / 2)
        allowed_for = "truncation" if "as_of" in self.details else "windows"
        name = "Kaplan-Meier" + f" (Turnbull's, for {allowed_for})" * bool(step)
        axis.step(x, np.append(1, curve), where="post", color=drawing.INK, linewidth=1.1, label=name)
        axis.set(xlim=(0, None), ylim=(0, 1.02))
        drawing.label(axis, self.unit.capitalize(), "Share not yet ended")
        drawing.legend(axis)


def _within_windows(growth: float) -> str:
    if growth:
        return (
            f"Within each window, the chance of exposure is taken to change at a rate of {growth:g} a day. "
            "That rate was given, and the intervals leave out any doubt about it."
        )
    return (
        "Exposure is taken as equally likely throughout its window. In a growing outbreak it is likelier "
        "late in a wide window, and the delay is then shorter than this estimate: give the growth rate."
    )
