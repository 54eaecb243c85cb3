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
_ASSUMED = "about 41 % (5 to 88 %)"
"""The median and 95 % interval of the default prior's Beta(1.5, 2)."""
_SCALES = {0.5: "Halved", 1.0: "As used", 2.0: "Doubled"}
_CHANGES = {0.5: "halving", 2.0: "doubling"}
_GROWTH = {
    None: "gains newcomers at a nearly steady rate",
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
        if self.options["growth"] is None:
            return f"{text} {self._by_default()}"
        if self.details["prior_sets_scale"]:
            medians = {row["scale"]: row["median"] for row in self.details["under_priors"]}
            change = " or ".join(word for scale, word in _CHANGES.items() if scale in medians)
            least, most = people(min(medians.values())), people(max(medians.values()))
            text += " Those numbers rest more on the prior for detection than on the data"
            text += f": {change} the prior moves the total between {least} and {most}." if change else "."
        return text

    def _by_default(self) -> str:
        assumed = f"the busiest round tested {_ASSUMED} of the infected who were not yet known"
        text = f"The prior assumes that {assumed}, but these counts make that matter little."
        if self.details["prior_sets_scale"]:
            text = (
                f"Those numbers rest on the prior, which assumes that {assumed}. If it reached far fewer, "
                "there may be many more."
            )
        if self.saved.has("population_published"):
            total = with_span(self.saved.last("population_published"), people)
            text += f" With the prior that the method's authors published, the total is {total}."
        return text

    def summary(self) -> Table:
        last = self.saved.last("population")["time"]
        sizes = {
            "population": f"Infected population, round {last}",
            "undetected": f"Undetected after round {last}",
        }
        sizes["population_published"] = "Infected population, under the published prior"
        shares = {
            "detection": "Chance of being found in the first round",
            "recruitment": "Newcomers each round, as a share of the first population",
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
        if self.saved.has("population_published"):
            published = self.saved.rows("population_published").iterrows()
            columns["Population, published prior"] = [with_span(row, people) for _, row in published]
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
        if self.options["growth"] is None:
            return [self._published()]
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

    def _published(self) -> str:
        if reason := self.details.get("no_published"):
            return f"The published prior gives no answer here. {reason}"
        text = (
            "The published prior (Hsieh et al. 2002) lets the population grow freely, and takes a range for "
            "detection from the first two rounds."
        )
        if self.details["published_prior_name"] == "fallback":
            text += " Here those rounds give no such range, and a wide one stands in."
        return (
            f"{text} On its authors' simulated designs, its 95 % intervals hold the truth only 30 to 63 % of "
            f"the time. {option('growth', 'flat')} gives its full report."
        )

    def limits(self) -> list[Block]:
        rows = pd.DataFrame(self.details["under_priors"]).to_dict("records")
        ranges = {row["scale"]: f"{number(row['low'])} to {number(row['high'])}" for row in rows}
        verdict = (
            "A large population that is rarely caught and a small one that is often caught give nearly the "
            "same counts, so the prior sets the scale of the population. Check it against outside "
            "knowledge of how many of the venue's people are tested."
            if self.details["prior_sets_scale"]
            else "The counts say enough about detection that halving or doubling its prior matters little."
        )
        columns = {
            "Prior on detection": [_SCALES[scale] for scale in ranges],
            "Its range": ranges.values(),
            "Population in the last round": [people(row["median"]) for row in rows],
            "95 % interval": [span(row, people) for row in rows],
        }
        return [
            verdict,
            self._prior_on_detection(ranges[1]),
            Table.of(columns),
            f"The model assumes that the population {_GROWTH[self.options['growth']]}, and that "
            "everyone is equally likely to be tested. People who never come forward are outside the "
            "estimate.",
        ]

    def _prior_on_detection(self, bounds: str) -> str:
        if self.options["growth"] is None:
            return (
                f"The default prior takes the chance of being found in the busiest round to be {_ASSUMED}. "
                "In simulations where that chance is under 4 %, its intervals often fall short of the truth. "
                f"If your programme reaches so few, say so with {option('detection')} and "
                f"{option('growth', 'poisson')}."
            )
        return (
            f"The prior on detection is {_PRIORS[self.details['prior_name']]}: {self.details['prior']}, from "
            f"{bounds}. It can never pass the value at which the busiest round would find everyone."
        )

    def parameters(self) -> dict[str, str]:
        return self.estimated({"detection": "Detection probability", "recruitment": "Recruitment"})

    def _round_axis(self, axis: Axes) -> np.ndarray:
        labels = self.saved.rows("population")["time"].map(drawing.literal).to_numpy()
        x, every = np.arange(len(labels)), -(-len(labels) * max(map(len, labels)) // 70)
        axis.set_xticks(x[::every], labels[::every])
        axis.set_xlim(-0.6, len(x) - 0.4)
        return x
