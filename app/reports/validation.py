"""The report of a validation."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from epiberg.inference.ranks import FALSE_ALARM
from epiberg.reports import drawing
from epiberg.reports.base import Report
from epiberg.reports.blocks import Block, Table
from epiberg.reports.wording import percent, span, words

_BINS = 10
_MAX_PANELS = 40


class ValidationReport(Report):
    failure = "Failed"
    caption = (
        "Where the truth fell among each fit's draws. Bars should be level, and 99 in 100 should end in the "
        "grey band. A slope is a bias, a valley means intervals too narrow, and a hill too wide."
    )

    def title(self) -> str:
        return f"Validation: {self.details['validated']}"

    def answer(self) -> str:
        coverage = self.saved.rows("coverage_95", None)["mean"]
        outcome = "passes" if self.saved.record["converged"] else "fails"
        return (
            f"In {self.details['converged_fits']} fits to simulated data, 95 % intervals held the "
            f"truth {percent(coverage.mean())} of the time: from {percent(coverage.min())} to "
            f"{percent(coverage.max())}, by quantity. The model {outcome}."
        )

    def summary(self) -> Table:
        wide, half, p_values, shares = (
            self.saved.rows(name, None).set_index("group")
            for name in ("coverage_95", "coverage_50", "rank_p_value", "prior_share")
        )
        rows = [
            (
                words(name),
                f"{percent(row['mean'])} ({span(row, lambda share: f'{100 * share:.0f}')})",
                percent(half["mean"][name]),
                f"{p_values['mean'][name]:.2g}",
                percent(shares["mean"][name]),
            )
            for name, row in wide.iterrows()
        ]
        return Table(
            ("Quantity", "In the 95 % interval", "In the 50 %", "P-value", "Share of the prior"), rows
        )

    def figure(self) -> Figure:
        """The worst, if there are too many to show."""
        ranks = self.saved.group("ranks")["rank"]
        worst = self.saved.rows("rank_p_value", None)["mean"].to_numpy().argsort()[:_MAX_PANELS]
        figure, axes = drawing.panels(len(worst), columns=4, height=1.7)
        for axis, row in zip(axes, ranks[np.sort(worst)], strict=True):
            name, values = str(row["tested"].item()), row.dropna("replication")
            colour = drawing.RED if name in self.details["failed"] else drawing.BLUE
            axis.axhspan(*stats.binom.interval(0.99, len(values), 1 / _BINS), color=drawing.PALE, linewidth=0)
            axis.stairs(*np.histogram(values, _BINS, (0, 1)), fill=True, color=colour, alpha=0.75)
            axis.set_xticks([0, 1], ["below", "above"])
            title = drawing.literal(textwrap.fill(words(name).replace(".", ": "), 26))
            axis.set_title(title, fontsize=8.5, loc="left", y=1)
        return figure

    def findings(self) -> list[Block]:
        tests = len(self.saved.rows("rank_p_value", None))
        return [
            "Curves are tested at their first, middle and last points. In brackets is the range of coverage "
            "that so few fits leave open. The last column is the share of the prior that a 95 % interval "
            f"spans: near 95 %, the data add little. A quantity fails if its p is under "
            f"{FALSE_ALARM} / {tests}, so a correct model fails at most once in {1 / FALSE_ALARM:.0f} times."
        ]

    def limits(self) -> list[Block]:
        return [
            "This shows whether the computation is right when the data arise as they were simulated here. "
            "It cannot show that real data do, or that the priors suit your population. Coverage is an "
            "average over the prior, and is lower for a truth in its tails."
        ]
