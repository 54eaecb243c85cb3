"""The under-reporting model's report."""

import math

from epiberg.models.hiv.years import LAST_YEAR_OF_ODE
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.hiv import NAMES, HivReport
from epiberg.reports.wording import behind_the_best, number, people, span, with_interval, with_span

_RATES = {
    "infection_rate": "Infections a year by each undiagnosed person",
    "detection_rate": "Detection rate",
    "years_to_detection": "Years from infection to diagnosis",
    "growth_rate": "Yearly growth rate",
    "r0": "R0",
}
_PARAMETERS = {
    "progression_undetected": "Progression to AIDS, a",
    "infection_rate": "Infection rate",
    "detection_rate": "Detection rate",
    "detected_infectiousness": "Infectiousness once detected",
    "overdispersion": "Overdispersion",
}
_SERIES = {
    "detected": "Found before AIDS",
    "late": "Found at the onset of AIDS",
    "living_hiv_exits": "Exits from living with HIV",
    "living_aids_late_exits": "Deaths after late diagnosis",
    "living_aids_known_exits": "Net fall in AIDS known before",
}


class OdeReport(HivReport):
    def title(self) -> str:
        return "Undiagnosed HIV, from early and late diagnoses"

    def answer(self) -> str:
        text = (
            f"{self.undiagnosed_clause()}, or {number(self.at('undetected_ratio')['median'])} for each "
            "person who had a diagnosis. That number rests on an outside estimate of how fast untreated "
            "HIV becomes AIDS."
        )
        if self.year > LAST_YEAR_OF_ODE:
            text += (
                f" But this model suits only the years up to {LAST_YEAR_OF_ODE}, so the estimate may be far "
                "too low or too high. Use the staged model."
            )
        return f"{text} {self._threshold()}" if self.saved.has("threshold_year") else text

    def _threshold(self) -> str:
        passing, total = self.saved.last("threshold_year"), people(self.options["threshold"])
        if counted := self.details.get("threshold_counted"):
            when = f"{'in' if counted['exact'] else 'by'} {counted['year']}"
            return f"The table's diagnoses had already passed {total} {when}."
        if math.isinf(passing["median"]):
            return (
                f"At these rates, diagnoses probably stay under {total} until the end of {self.final_year}."
            )
        lower, upper = (
            f"after {self.final_year}" if math.isinf(passing[bound]) else f"{passing[bound]:.0f}"
            for bound in ("lower", "upper")
        )
        interval = f" ({lower} to {upper})" * (self.bayesian and lower != upper)
        return f"At these rates, diagnoses pass {total} in {passing['median']:.0f}{interval}."

    def summary(self) -> Table:
        rows = self.headlines(
            ratios={"undetected_per_living_hiv": "Undiagnosed for each diagnosed person without AIDS"}
        )
        for name in ("years_to_detection", "r0"):
            latest = self.saved.last(name, None)
            rows.append(self.line(_RATES[name] + f", {latest['group']}" * (latest["group"] != "all"), latest))
        return Table(SUMMARY_HEADER, rows)

    def findings(self) -> list[Block]:
        return [*self.outlook(["new_diagnoses", "diagnosed_total"]), *self._what_ifs(), *self._variants()]

    def baseline(self) -> list[Block]:
        if not self.bayesian:
            return []
        if not self.saved.has("undetected_classical"):
            return [
                "These counts give no classical estimate: it needs both totals to rise, and a positive "
                "infection rate."
            ]
        ours, theirs = self.at("undetected"), self.at("undetected_classical")
        rows = [(f"Undiagnosed, {self.year}", with_interval(ours, people), people(theirs["median"]))]
        for name, title in _RATES.items():
            if self.saved.has(f"{name}_classical"):
                ours, theirs = self.saved.last(name, None), self.saved.last(f"{name}_classical")
                rows.append((title, with_interval(ours), number(theirs["median"])))
        return [
            Table(("Quantity", "Posterior, latest period", "Classical"), rows),
            "The classical estimate (Hsieh et al. 2002) holds the rates constant and averages each year's "
            "ratio of early to late diagnoses, so early years with few late diagnoses can dominate it. Its "
            "authors began in 1993.",
        ]

    def limits(self) -> list[Block]:
        a = self.saved.last("progression_undetected")
        interval = f" ({span(a)})" * self.bayesian
        blocks: list[Block] = [
            "Late diagnoses are the undiagnosed times a, their rate of progression to AIDS. The counts fix "
            f"only that product, so the prior on a sets the scale: here a is {number(a['median'])} a "
            f"year{interval}. If progression is really half as fast, twice as many are undiagnosed. The "
            "default prior comes from just 44 people infected by transfusion in Taiwan, and carries their "
            "uncertainty of about 15 %.",
            "The model gives everyone the same chance of AIDS whether infected last year or ten years ago. "
            "In a young, fast-growing epidemic most infections are recent, and it then finds too few "
            "undiagnosed.",
            "It dates from 2002, and those living with a diagnosis progress and die in it as they did before "
            "treatment was usual. If you have CD4 counts at diagnosis, use the staged model.",
        ]
        if not self.options["detected_transmit"]:
            blocks.append("Diagnosed people are taken to infect nobody. The counts can barely test that.")
        if self.forecasts:
            blocks.append(
                "The forecast keeps the latest rates. Its intervals leave out any change in them to come."
            )
        return blocks

    def parameters(self) -> dict[str, str]:
        return {name: title for name, title in _PARAMETERS.items() if len(self.saved.rows(name))}

    def name(self, quantity: str) -> str:
        return _SERIES[quantity]

    def _what_ifs(self) -> list[Block]:
        if not (scenarios := self.details["scenarios"]):
            return []
        figure, (axis,) = drawing.panels(height=3.3)
        self.curve(axis, "undetected", drawing.BLUE, "No change")
        rows = []
        for scenario, colour in zip(scenarios, drawing.PALETTE[1:] * len(scenarios), strict=False):
            drawing.band(axis, self.saved.rows("undetected", scenario), colour, scenario)
            rows.append(self.line(scenario, self.saved.last("infections_averted", scenario), people))
        self.finish_axis(axis, NAMES["undetected"])
        return [
            Picture(figure, f"What if the rates change after {self.year}?"),
            Table(("What if", f"Infections averted by {self.final_year}", "95 % interval"), rows),
        ]

    def _variants(self) -> list[Block]:
        if not (variants := self.details.get("variants")):
            return []
        columns = {
            "Variant": [name.capitalize() + " (reported)" * variants[name]["reported"] for name in variants],
            "LOO score behind the best": map(behind_the_best, variants.values()),
            f"Undiagnosed, {self.year}": [with_span(row, people) for row in variants.values()],
            "Unreliable counts": [f"{row['unreliable']:.0f}" for row in variants.values()],
        }
        return [
            Table.of(columns),
            "Leave-one-out cross-validation (LOO) scores how well each variant predicts each count "
            "from the rest. A gap under 4, or under twice its standard error, does not separate two "
            "variants, and a score with unreliable counts is rough.",
        ]
