"""The removal model's report."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.data.option_names import option
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.wording import number, people, percent, span, with_interval

_PRIORS = {
    "published": "the published one, built from the first two rounds",
    "fallback": "a stand-in, since the first two rounds do not give the published one",
    "closed": "the wide default for a closed population",
    "given": "the one supplied",
}
_SCALES = {0.5: "Halved", 1.0: "As used", 2.0: "Doubled"}
_GROWTH = {
    "flat": "never shrinks",
    "poisson": "gains newcomers at a steady rate",
    "closed": "neither grows nor shrinks",
}


class RemovalReport(Report):
    caption = (
        "The infected population in each round (median and 95 % interval), beside the number found so far."
    )

    def title(self) -> str:
        return "The population behind the screening rounds"

    def answer(self) -> str:
        population, undetected = self.saved.last("population"), self.saved.last("undetected")
        text = (
            f"After round {population['time']}, about {people(undetected['median'])} infected people were "
            f"still undetected (95 % interval {span(undetected, people)}), out of "
            f"{with_interval(population, people)}."
        )
        if self.saved.details["prior_sets_scale"]:
            medians = [row["median"] for row in self.saved.details["under_priors"]]
            tried = {row["scale"] for row in self.saved.details["under_priors"]}
            change = " or ".join(
                word for scale, word in ((0.5, "halving"), (2, "doubling")) if scale in tried
            )
            text += " That scale rests on the prior for detection more than on the data"
            text += (
                f": {change} the prior moves the total between {people(min(medians))} and "
                f"{people(max(medians))}."
                if change
                else "."
            )
        return text

    def summary(self) -> Table:
        last = self.saved.last("population")["time"]
        rows = [
            self.line(f"Infected population, round {last}", self.saved.last("population"), people),
            self.line(f"Undetected after round {last}", self.saved.last("undetected"), people),
            self.line("Chance of being found in the first round", self.saved.last("detection"), percent),
        ]
        if self.saved.has("recruitment"):
            rows.append(
                self.line(
                    "Newcomers a round, over the first population", self.saved.last("recruitment"), percent
                )
            )
        return Table(SUMMARY_HEADER, rows)

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels()
        x = self._round_axis(axis)
        known = self.saved.group("constant_data")["known"] + self.saved.group("observed_data")["found"]
        axis.bar(x, known, width=0.5, color=drawing.PALE, label="Found so far")
        drawing.intervals(axis, x, self.saved.rows("population"), name="Infected population")
        drawing.label(axis, "Round", "People")
        drawing.legend(axis)
        return figure

    def findings(self) -> list[Block]:
        found = self.saved.group("observed_data")["found"].to_numpy()
        columns = [
            [f"{people(row['median'])} ({span(row, people)})" for _, row in self.saved.rows(name).iterrows()]
            for name in ("population", "undetected")
        ]
        rows = zip(self.saved.rows("population")["time"], map(people, found), *columns, strict=True)
        return [Table(("Round", "Found", "Infected population", "Still undetected"), list(rows))]

    def fit_to_data(self) -> list[Block]:
        figure, (axis,) = drawing.panels(height=3)
        x = self._round_axis(axis)
        predicted = drawing.quantile_rows(self.saved.group("posterior_predictive")["found"].to_numpy(), x)
        drawing.intervals(axis, x, predicted, name="Predicted")
        drawing.dots(axis, x + 0.08, self.saved.group("observed_data")["found"], marker="D")
        axis.set_ylim(bottom=0)
        drawing.label(axis, "Round", "Newly found")
        drawing.legend(axis)
        return [Picture(figure, "New positives in each round, beside the model's 95 % predictive interval.")]

    def baseline(self) -> list[Block]:
        if self.saved.options["growth"] != "closed":
            return [
                "A population that may grow has no classical estimate: with a free size in every round, "
                f"maximum likelihood cannot separate size from detection. {option('growth', 'closed')} gives "
                "the classical removal estimate."
            ]
        if not self.saved.has("population_mle"):
            return ["The counts do not fall enough for a maximum-likelihood estimate to exist."]
        rows = [
            self.line("Posterior median", self.saved.last("population"), people),
            self.line(
                "Maximum likelihood (Moran 1951), with its profile interval",
                self.saved.last("population_mle"),
                people,
            ),
        ]
        return [Table(("Population", "Estimate", "95 % interval"), rows)]

    def limits(self) -> list[Block]:
        details = self.saved.details
        table = pd.DataFrame(details["under_priors"])
        used = table[table["scale"] == 1].iloc[0]
        verdict = (
            "A large population that is rarely caught and a small one that is often caught give nearly the "
            "same counts, so the prior sets the scale of the population. Check it against outside "
            "knowledge of how many of the venue's people are tested."
            if details["prior_sets_scale"]
            else "The counts fall from round to round, which pins down detection: the prior matters little."
        )
        rows = [
            (
                _SCALES[row["scale"]],
                f"{number(row['low'])} to {number(row['high'])}",
                people(row["median"]),
                span(row, people),
            )
            for _, row in table.iterrows()
        ]
        return [
            verdict,
            f"The prior on detection is {_PRIORS[details['prior_name']]}: {details['prior']}, from "
            f"{number(used['low'])} to {number(used['high'])}. It can never pass the value at which the "
            "busiest round would find everyone.",
            Table(("Prior on detection", "Its range", "Population in the last round", "95 % interval"), rows),
            f"The model assumes that the population {_GROWTH[self.saved.options['growth']]}, and that "
            "everyone is equally likely to be tested. People who never come forward are outside the "
            "estimate.",
        ]

    def parameters(self) -> dict[str, str]:
        names = {"detection": "Detection probability", "recruitment": "Recruitment"}
        return {name: title for name, title in names.items() if self.saved.has(name)}

    def _round_axis(self, axis: Axes) -> np.ndarray:
        labels = self.saved.rows("population")["time"].map(drawing.literal).to_numpy()
        x, every = np.arange(len(labels)), -(-len(labels) * max(map(len, labels)) // 70)
        axis.set_xticks(x[::every], labels[::every])
        axis.set_xlim(-0.6, len(x) - 0.4)
        return x
