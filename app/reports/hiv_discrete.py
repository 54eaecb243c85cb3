"""The discrete model's report."""

import numpy as np
from matplotlib.axes import Axes

from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.held_out import error_in_diagnoses
from epiberg.reports.hiv import HivReport
from epiberg.reports.wording import number, people

_RATES = {
    "infection_rate": "Infection rate, λ",
    "reporting_rate": "Reporting rate, γ",
    "onset_rate": "Onset of AIDS, α",
    "death_rate": "Death with AIDS, μ",
    "years_to_report": "Years from infection to report",
    "years_to_aids": "Years from report to AIDS",
    "years_to_death": "Years from AIDS to death",
    "r0": "R0 as published, λ/γ",
    "growth_factor": "Yearly growth factor of the undiagnosed",
}
_PARAMETERS = {
    "anchor": "Undiagnosed in the anchor year",
    "growth_drift": "Drift in growth",
    "reporting_drift": "Drift in reporting",
    "onset_drift": "Drift in onset",
    "death_drift": "Drift in death",
    "overdispersion": "Overdispersion",
}
_SERIES = {"new_hiv": "New diagnoses", "new_aids": "Onsets of AIDS", "aids_deaths": "Deaths"}


class DiscreteReport(HivReport):
    def title(self) -> str:
        return "Undiagnosed HIV, year by year"

    def answer(self) -> str:
        anchor = self.options["anchor"]
        text = (
            f"{self.undiagnosed_clause()}, and {people(self.at('known')['median'])} had a diagnosis. The "
            "counts alone cannot give the number undiagnosed. It follows from the anchor of "
            f"{people(anchor['mean'])} ± {people(anchor['sd'])} undiagnosed in {anchor['year']} "
            f"({anchor['source']}), and from how fast the rates are allowed to change."
        )
        return f"{text} {error_in_diagnoses(self.details['holdout'])}".strip()

    def summary(self) -> Table:
        rows = self.headlines(ratios={})
        rows.append(self.line(_RATES["growth_factor"], self.saved.last("growth_factor", None)))
        if self.forecasts:
            last = self.saved.last("new_diagnoses")
            rows.append(self.line(f"Forecast new diagnoses, {last['time']}", last, people))
        return Table(SUMMARY_HEADER, rows)

    def findings(self) -> list[Block]:
        return [*self.outlook(["new_diagnoses", "known", "aids", "deaths"]), self._rates()]

    def baseline(self) -> list[Block]:
        if not self.bayesian:
            return []
        if reason := self.details.get("no_baseline"):
            return [f"There is no classical estimate here. {reason}"]
        hidden = self.line(f"Undiagnosed, {self.year}", self.at("undetected"), people)
        rows = [(*hidden, people(self.at("undetected_3sls")["median"]))]
        for name in list(_RATES)[:4]:
            ours, theirs = self.saved.last(name, None), self.saved.last(f"{name}_3sls", None)
            rows.append((*self.line(_RATES[name], ours), number(theirs["median"])))
        return [
            Table(("Latest value", "Posterior", "95 % interval", "3SLS"), rows),
            "Three-stage least squares (Hsieh and Lin) takes the anchor as exact, and the rates as "
            f"constant over {theirs['group']}.",
        ]

    def limits(self) -> list[Block]:
        blocks: list[Block] = [
            "New diagnoses are the undiagnosed times the reporting rate, and the counts show only that "
            "product. The anchor sets the scale in its own year. Away from it, a rise in diagnoses may be "
            "more infection or more testing, and only the priors divide the two. Forecasts of the counts "
            "themselves depend little on this.",
            "The undiagnosed grow when the growth factor (1 + λ)(1 − γ) is above 1. The published R0, λ/γ, "
            "is not that threshold, and can exceed 1 while they decline.",
            "Deaths before AIDS are taken to be none, as the model's authors found.",
        ]
        if years := self.details["unresolved_years"]:
            blocks.insert(
                1,
                f"Diagnoses in {', '.join(map(str, years))} (hatched) are missing, or known only as a sum. "
                "The path through those years is the model's guess, and would miss a brief surge.",
            )
        return blocks

    def parameters(self) -> dict[str, str]:
        return self.estimated(_PARAMETERS) if self.bayesian else {}

    def name(self, quantity: str) -> str:
        return _SERIES[quantity] + " since the count before" * bool(self.details["unresolved_years"])

    def finish_axis(self, axis: Axes, y: str = "", title: str = "") -> None:
        for index, year in enumerate(self.details["unresolved_years"]):
            drawing.hatch(axis, year - 1, year, "" if index else "No yearly counts")
        super().finish_axis(axis, y, title)

    def _rates(self) -> Block:
        if periods := self.details["periods"]:
            rows = [
                (title, *(self.estimate(row) for _, row in self.saved.rows(name, None).iterrows()))
                for name, title in _RATES.items()
            ]
            return Table(("Rate", *periods), rows)
        figure, axes = drawing.panels(4, columns=2, height=2.4)
        for axis, name in zip(axes, _RATES, strict=False):
            drawing.band(axis, self.saved.rows(name), drawing.GREEN)
            drawing.time_axis(axis, np.arange(2), 5)
            axis.set_ylim(bottom=0)
            drawing.label(axis, title=_RATES[name])
        return Picture(figure, "The yearly rates, with 95 % intervals.")
