"""The report of a capture-recapture estimate."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epiberg.data.errors import counted, joined
from epiberg.models.estimates import BOUNDS
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.glance import Glance, figure_of
from epiberg.reports.wording import number, people, percent, span, with_interval
from epiberg.storage.results import Saved

_METHODS = {
    "bayes": "The Bayesian model",
    "independence": "Independent lists",
    "aic": "Pairs chosen by AIC",
    "chao": "Chao's lower bound",
}
_PATTERNS_SHOWN, _PAIRS_SHOWN = 15, 10
_RATIOS = ("half", "just", "twice")


class RecaptureReport(Report):
    def __init__(self, saved: Saved) -> None:
        super().__init__(saved)
        self.lists, self.method = self.details["lists"], self.options["method"]
        counts = saved.group("observed_data")["counts"]
        self.counts = counts.to_numpy()
        self.patterns = np.array([list(map(int, each)) for each in counts["pattern"].to_numpy()], bool)
        largest = np.argsort(-self.counts, kind="stable")[:_PATTERNS_SHOWN]
        self.shown = largest[self.counts[largest] > 0]
        self.caption = (
            "Each grey bar counts the people who are on just the lists marked below it. The blue bar is the "
            "estimate of those on no list, with its 95 % interval."
        )
        if hidden := int((self.counts > 0).sum()) - len(self.shown):
            self.caption += f" {counted(hidden, 'smaller overlap', 'is')} not drawn."

    def title(self) -> str:
        return "The people on no list, by capture-recapture" + f": {_METHODS[self.method]}" * (
            self.method != "bayes"
        )

    def answer(self) -> str:
        unlisted, population = self.saved.last("unlisted"), self.saved.last("population")
        text = (
            f"{'At least' if self.method == 'chao' else 'About'} {with_interval(unlisted, people)} are on "
            f"none of the lists {joined([f'“{name}”' for name in self.lists])}. With the "
            f"{people(self.counts.sum())} who are listed, that makes {with_interval(population, people)} in "
            "all."
        )
        if self.method != "bayes":
            return f"{text} The interval holds only if this method's assumptions do, and is often too narrow."
        low, _, high = map(people, self.saved.rows("population_given_ratio", None)["median"])
        return (
            f"{text} This rests on an assumption that no data can check: that the people on no list are "
            "about as many as the overlaps between the lists imply. If they are half as many, the total is "
            f"{low}; if twice, {high}."
        )

    def summary(self) -> Table:
        lines = self.lines({"unlisted": "On no list", "population": "In all"}, people)
        lines.append(("On at least one list", people(self.counts.sum()), "–"))
        for _, row in self.saved.rows("completeness", None).iterrows():
            name = "any list" if row["group"] == "all" else f"“{row['group']}”"
            lines.append(self.line(f"Share on {name}", row, percent))
        return Table(SUMMARY_HEADER, lines)

    def figure(self) -> Figure:
        rows, unlisted = len(self.lists), self.saved.last("unlisted")
        height = 3.1 + 0.24 * rows
        figure, (bars, marks) = drawing.panels(2, height=height / 2)
        split = (0.15 + 0.24 * rows) / height
        bars.set_position((0.17, split, 0.8, 0.95 - split))
        marks.set_position((0.17, 0.02, 0.8, split - 0.03))
        x, counts = 1.4 + np.arange(len(self.shown)), self.counts[self.shown]
        bars.bar_label(bars.bar(x, counts, 0.7, color=drawing.GREY), list(map(people, counts)), fontsize=8.5)
        bars.bar(0, unlisted["median"], 0.7, color=drawing.BLUE, alpha=0.45)
        top = 1.12 * max(counts.max(), min(unlisted["upper"], 4 * unlisted["median"]), 1)
        bars.vlines(0, unlisted["lower"], unlisted["upper"], color=drawing.BLUE, linewidth=2)
        note = f"On no list: {people(unlisted['median'])} ({span(unlisted, people)})"
        bars.text(0.15, 0.97 * top, note, color=drawing.BLUE, fontsize=9.5, va="bottom")
        bars.set(xticks=[], xlim=(-0.7, x[-1] + 0.7), ylim=(0, top))
        drawing.label(bars, y="People")

        on, x = np.vstack([np.zeros(rows, bool), self.patterns[self.shown]]), np.append(0, x)
        column, row = np.indices(on.shape).reshape(2, -1)
        marks.scatter(x[column], row, 45, np.where(on.ravel(), drawing.INK, "#e4e7ea"), zorder=2)
        ends = on[1:].argmax(axis=1), rows - 1 - on[1:, ::-1].argmax(axis=1)
        marks.vlines(x[1:], *ends, color=drawing.INK, linewidth=1.3, zorder=3)
        marks.set(xticks=[], xlim=bars.get_xlim(), ylim=(rows - 0.5, -0.7), frame_on=False)
        marks.set_yticks(range(rows), [drawing.literal(name[:18]) for name in self.lists])
        marks.tick_params(length=0)
        return figure

    def fit_to_data(self) -> list[Block]:
        if not (predicted := self.saved.group("posterior_predictive")):
            return []
        lower, median, upper = np.quantile(predicted["counts"], [BOUNDS[0], 0.5, BOUNDS[1]], axis=(0, 1))
        held = ((lower <= self.counts) & (self.counts <= upper))[self.counts > 0]
        columns = {
            "On just these lists": [
                ", ".join(np.array(self.lists)[self.patterns[each]]) for each in self.shown
            ],
            "Counted": map(people, self.counts[self.shown]),
            "Predicted (95 % interval)": [
                f"{people(median[each])} ({people(lower[each])} to {people(upper[each])})"
                for each in self.shown
            ],
        }
        return [
            f"The model's 95 % predictive intervals hold {held.sum():,} of the {len(held):,} counts that are "
            "above zero. A good fit says nothing of those on no list.",
            Table.of(columns),
        ]

    def sections(self) -> dict[str, list[Block]]:
        if (ratios := self.saved.rows("odds_ratio", None)).empty:
            return {}
        strongest = ratios.iloc[np.argsort(-np.abs(np.log(ratios["median"].to_numpy())))[:_PAIRS_SHOWN]]
        text = (
            "An odds ratio above 1 means that being on one list makes the other more likely, as with "
            "referrals. One below 1 means that the lists tend to exclude each other."
        )
        text += f" These are the {_PAIRS_SHOWN} strongest pairs." * (len(ratios) > _PAIRS_SHOWN)
        lines = [self.line(row["group"], row) for _, row in strongest.iterrows()]
        return {
            "How the lists depend on each other": [
                text,
                Table(("Pair", "Odds ratio", SUMMARY_HEADER[2]), lines),
            ]
        }

    def baseline(self) -> list[Block]:
        names = {"population": _METHODS["bayes"]} if self.method == "bayes" else {}
        names |= {f"population_{method}": title for method, title in _METHODS.items() if method != "bayes"}
        rows = {title: self.saved.last(name) for name, title in self.estimated(names).items()}
        lines = [
            self.line(title, rows[title], people) if title in rows else (title, "no finite value", "–")
            for title in names.values()
        ]
        text = (
            "The first two classical estimates each trust one log-linear model, so their intervals leave "
            "out the doubt about that choice. Chao's allows for people who differ in their chances of "
            "being listed."
        )
        if (pairs := self.details.get("aic_pairs")) is not None:
            text += f" The AIC chose {joined(pairs) or 'no pair'}."
        blocks: list[Block] = [text, Table(("The total, by", *SUMMARY_HEADER[1:]), lines)]
        if rows:
            totals = pd.DataFrame(rows.values())
            colours = np.where(totals["quantity"] == "population", drawing.BLUE, drawing.GREY)
            figure, axis = drawing.named_intervals(totals, list(rows), colours)
            axis.axvline(self.counts.sum(), color=drawing.INK, linestyle=":", linewidth=1)
            axis.set_xlim(0, 1.05 * min(totals["upper"].max(), 4 * totals["median"].max()))
            blocks.append(
                Picture(figure, "The total, with its 95 % interval. The dotted line is the number listed.")
            )
        return blocks

    def limits(self) -> list[Block]:
        blocks: list[Block] = []
        if self.method == "bayes":
            low, high = (number(round(np.exp(z * self.options["unlisted_sd"]), 2)) for z in (-1.96, 1.96))
            rows = self.saved.rows("population_given_ratio", None)
            lines = [
                self.line(f"{words} as many as the pairs imply".capitalize(), row, people)
                for words, (_, row) in zip(_RATIOS, rows.iterrows(), strict=True)
            ]
            blocks += [
                "Nobody has seen the people on no list, so the data cannot show whether they follow the "
                f"pattern of the others. The model allows them to be {low} to {high} times as many as the "
                "pairs of lists imply. "
                + "With two lists, their dependence is assumed too. "
                * (len(self.lists) == 2)
                + f"Assumption alone makes up {percent(self.details['share_assumed'])} of the uncertainty in "
                "their number, as a share of its variance on a log scale. More cases would not narrow that "
                "part.",
                Table(("The total, if the unlisted are", *SUMMARY_HEADER[1:]), lines),
            ]
        return [
            *blocks,
            "The lists must cover one population and one period, and their records must be matched without "
            "error: missed matches inflate the answer. If some people are much harder to list than others, "
            "the median is too low. If lists exclude each other, it is too high.",
        ]

    def parameters(self) -> dict[str, str]:
        return {"unlisted": "On no list"} if self.method == "bayes" else {}

    def glance(self) -> Glance:
        (_, *unlisted), *others = self.summary().rows[:4]
        return Glance(
            [
                figure_of(f"On none of {joined(self.lists)}", *unlisted),
                *(figure_of(*line) for line in others),
            ],
            caption="The strata share an assumption that no data can check, so their errors do not cancel. "
            "For a total, fit them together, and do not add their intervals or their draws.",
        )
