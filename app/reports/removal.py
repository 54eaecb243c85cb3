"""The removal model's report."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.data.option_names import option
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.wording import number, people, percent, span, with_interval, with_span

_PRIORS = {
    "published": "the published one, built from the first two rounds",
    "fallback": "a stand-in, since the first two rounds do not give the published one",
    "closed": "the wide default for a closed population",
    "given": "the one supplied",
}
_SCALES = {0.5: "Halved", 1.0: "As used", 2.0: "Doubled"}
_CHANGES = {0.5: "halving", 2.0: "doubling"}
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
        if self.details["prior_sets_scale"]:
            medians = {row["scale"]: row["median"] for row in self.details["under_priors"]}
            change = " or ".join(word for scale, word in _CHANGES.items() if scale in medians)
            least, most = people(min(medians.values())), people(max(medians.values()))
            text += " That scale rests on the prior for detection more than on the data"
            text += f": {change} the prior moves the total between {least} and {most}." if change else "."
        return text

    def summary(self) -> Table:
        last = self.saved.last("population")["time"]
        sizes = {
            "population": f"Infected population, round {last}",
            "undetected": f"Undetected after round {last}",
        }
        shares = {
            "detection": "Chance of being found in the first round",
            "recruitment": "Newcomers a round, over the first population",
        }
        return Table(SUMMARY_HEADER, self.lines(sizes, people) + self.lines(shares, percent))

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
        population, undetected = self.saved.rows("population"), self.saved.rows("undetected")
        columns = {
            "Round": population["time"],
            "Found": map(people, self.saved.group("observed_data")["found"].to_numpy()),
            "Infected population": [with_span(row, people) for _, row in population.iterrows()],
            "Still undetected": [with_span(row, people) for _, row in undetected.iterrows()],
        }
        return [Table.of(columns)]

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
        if self.options["growth"] != "closed":
            return [
                "A population that may grow has no classical estimate: with a free size in every round, "
                f"maximum likelihood cannot separate size from detection. {option('growth', 'closed')} gives "
                "the classical removal estimate."
            ]
        if not self.saved.has("population_mle"):
            return ["The counts do not fall enough for a maximum-likelihood estimate to exist."]
        titles = {
            "population": "Posterior median",
            "population_mle": "Maximum likelihood (Moran 1951), with its profile interval",
        }
        return [Table(("Population", "Estimate", "95 % interval"), self.lines(titles, people))]

    def limits(self) -> list[Block]:
        rows = pd.DataFrame(self.details["under_priors"]).to_dict("records")
        ranges = {row["scale"]: f"{number(row['low'])} to {number(row['high'])}" for row in rows}
        verdict = (
            "A large population that is rarely caught and a small one that is often caught give nearly the "
            "same counts, so the prior sets the scale of the population. Check it against outside "
            "knowledge of how many of the venue's people are tested."
            if self.details["prior_sets_scale"]
            else "The counts fall from round to round, which pins down detection: the prior matters little."
        )
        columns = {
            "Prior on detection": [_SCALES[scale] for scale in ranges],
            "Its range": ranges.values(),
            "Population in the last round": [people(row["median"]) for row in rows],
            "95 % interval": [span(row, people) for row in rows],
        }
        return [
            verdict,
            f"The prior on detection is {_PRIORS[self.details['prior_name']]}: {self.details['prior']}, from "
            f"{ranges[1]}. It can never pass the value at which the busiest round would find everyone.",
            Table.of(columns),
            f"The model assumes that the population {_GROWTH[self.options['growth']]}, and that "
            "everyone is equally likely to be tested. People who never come forward are outside the "
            "estimate.",
        ]

    def parameters(self) -> dict[str, str]:
        return self.estimated({"detection": "Detection probability", "recruitment": "Recruitment"})

    def _round_axis(self, axis: Axes) -> np.ndarray:
        labels = self.saved.rows("population")["time"].map(drawing.literal).to_numpy()
        x, every = np.arange(len(labels)), -(-len(labels) * max(map(len, labels)) // 70)
        axis.set_xticks(x[::every], labels[::every])
        axis.set_xlim(-0.6, len(x) - 0.4)
        return x
