"""The reports of the activity model: a simulation, a fit to AIDS counts, and a survey of partners."""

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from epiberg.data.option_names import option
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Table
from epiberg.reports.hiv import HivReport
from epiberg.reports.wording import number, people, percent, span, with_interval

_PARAMETERS = {
    "r0": "R0",
    "aids_share": "Share going on to AIDS",
    "duration": "Years infectious",
    "first_infected": "First infected",
    "overdispersion": "Overdispersion",
}


class ActivityReport(HivReport):
    @property
    def caption(self) -> str:  # type: ignore[override]
        if self.bayesian:
            return (
                "People infected but without AIDS, and yearly AIDS cases, with 95 % intervals. Past the "
                "dotted line is a projection."
            )
        return (
            "A simulation: yearly AIDS cases as a share of the first population, and the share of the "
            "living who are infected."
        )

    def title(self) -> str:
        return "HIV with unequal sexual activity" + ": a simulation" * (not self.bayesian)

    def answer(self) -> str:
        if self.bayesian:
            return (
                f"At the end of {self.year}, about {people(self.at('undetected')['median'])} people were "
                "infected but unseen by AIDS surveillance (95 % interval "
                f"{span(self.at('undetected'), people)}). That number rests on what is assumed about the "
                "share who go on to AIDS, how soon they do, and the population at risk."
            )
        peak, when = (self.saved.last(name)["median"] for name in ("peak_incidence", "peak_time"))
        infectious = self.saved.rows("infectious")["median"].max()
        end = float(self.saved.last("aids_incidence")["time"])
        if when >= end:
            course = f"are still rising when the run ends after {end:g} years, at {100 * peak:.2g} % a year"
        elif when <= 0:
            course = f"only fall from their first level, {100 * peak:.2g} % a year"
        else:
            course = f"peak at {100 * peak:.2f} % a year, after {when:.1f} years"
        return (
            f"In this simulation up to {percent(infectious)} of the first population is infectious and "
            "undiagnosed at once, a figure that follows from the settings and not from data. AIDS cases "
            f"{course}."
        )

    def summary(self) -> Table:
        last, peak = self.saved.last, "Peak AIDS cases a year, % of the first population"
        rows = [
            self.line(peak, last("peak_incidence"), lambda share: number(100 * share)),
            self.line("Years from the start to the peak", last("peak_time")),
            self.line("Years above half the peak", last("years_above_half_peak")),
            self.line("All AIDS cases, as a share of the first population", last("attack_rate"), percent),
            self.line("Early doubling time, years", last("doubling_time")),
            self.line("R0, ignoring other deaths", last("r0")),
            self.line("R0, allowing for other deaths", last("r0_threshold")),
        ]
        if self.bayesian:
            rows.insert(0, self.line(f"Infected without AIDS, {self.year}", self.at("undetected"), people))
        return Table(SUMMARY_HEADER, rows)

    def figure(self) -> Figure:
        figure, axes = drawing.panels(2, columns=2, height=3.4)
        if self.bayesian:
            self.curve(axes[0], "undetected", drawing.BLUE)
            self.curve(axes[1], "aids_cases", drawing.ORANGE)
            counted = self.saved.group("observed_data")["cases"]
            drawing.dots(axes[1], counted["count_time"], counted)
            self.finish_axis(axes[0], title="Infected, without AIDS")
            self.finish_axis(axes[1], title="AIDS cases a year")
            return figure
        titles = {"aids_incidence": "AIDS cases a year", "prevalence": "Prevalence"}
        for axis, (name, title) in zip(axes, titles.items(), strict=True):
            drawing.band(axis, self.saved.rows(name))
            axis.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g} %")
            axis.set_ylim(bottom=0)
            drawing.label(axis, "Years", title=title)
        return figure

    def findings(self) -> list[Block]:
        classes = self.details["classes"]
        columns = {
            "Class": [str(index + 1) for index in range(len(classes["shares"]))],
            "New partners a year": map(number, classes["partners"]),
            "Share of people": map(percent, classes["shares"]),
        }
        exact = self.options["mean"] + self.options["variance"] / self.options["mean"]
        return [
            Table.of(columns),
            "Spread depends on the effective number of partners, m + σ²/m. That is "
            f"{number(self.details['effective_partners'])} in these classes and {number(exact)} in the "
            "distribution that they stand for.",
        ]

    def limits(self) -> list[Block]:
        shared = (
            "Partners are chosen at random in proportion to their activity. Behaviour never changes, and "
            "there is no testing or treatment."
        )
        if not self.bayesian:
            unfitted = (
                "No data were used, so the settings alone fix the scale, and there is no uncertainty to show."
            )
            return [unfitted, shared]
        return [
            "AIDS counts show the growth rate, and the product of infections and the share who reach AIDS. "
            "They cannot separate the two, so the priors on that share and on the infectious period set "
            "the scale.",
            "The model can explain a slowing epidemic only by running out of the most active people. If "
            f"people changed their behaviour, or {option('population')} or {option('variance')} is wrong, "
            "the estimate is wrong by more than its interval.",
            shared,
        ]

    def parameters(self) -> dict[str, str]:
        return _PARAMETERS if self.bayesian else {}

    def name(self, quantity: str) -> str:
        return "AIDS cases"


class SurveyReport(Report):
    caption = (
        "The share of people with more than each number of partners: the survey, and the fit with its 95 % "
        "interval."
    )

    def title(self) -> str:
        return "The spread of sexual activity"

    def answer(self) -> str:
        mean, effective = self.saved.last("mean"), self.saved.last("effective_partners")
        return (
            f"People take {with_interval(mean)} new partners a year, but vary so much that HIV spreads as "
            f"though everyone took {with_interval(effective)}. A survey alone cannot say how many are "
            "undiagnosed."
        )

    def summary(self) -> Table:
        names = {
            "mean": f"Mean, for {option('mean')}",
            "variance": f"Variance, for {option('variance')}",
            "effective_partners": "Effective number of partners",
        }
        return Table(SUMMARY_HEADER, self.lines(names))

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels()
        counted, posterior = self.saved.group("constant_data")["people"], self.saved.group("posterior")
        partners = counted["partners"].to_numpy()
        mean, size = (posterior[k].to_numpy()[:, ::10, None] for k in ("mean", "variation"))
        mean, size = mean * self.options["recall_months"] / 12, size**-2
        fitted = special.betainc(partners + 1, size, mean / (mean + size))
        drawing.band(axis, drawing.quantile_rows(fitted, partners), name="Negative binomial")
        drawing.dots(axis, partners[:-1], 1 - counted.cumsum()[:-1] / counted.sum(), "Survey")
        axis.set(yscale="log", ylim=(0.3 / float(np.sum(counted)), 1))
        axis.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g} %")
        drawing.label(axis, "Partners reported", "Share with more")
        drawing.legend(axis)
        return figure

    def limits(self) -> list[Block]:
        return [
            "The variance rests on the few most active people, whom surveys often miss, and on the gamma's "
            "tail. If the dots lie above the band on the right, it is too low.",
            "Yearly figures assume that each person keeps the rate of the span that was asked about.",
        ]

    def parameters(self) -> dict[str, str]:
        return {"mean": "Mean", "variation": "Coefficient of variation"}
