"""The report of policies compared over the values of doubtful inputs: does the choice depend on them?"""

from itertools import combinations, pairwise

import pandas as pd
from matplotlib.figure import Figure

from epiberg.data.errors import joined
from epiberg.models.flu.policies import describe_policies
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.flu.outcomes import (
    COLUMNS,
    IN_SOME_RUNS,
    WORDS,
    expected,
    key_in_words,
    quoted,
    ranged,
)
from epiberg.reports.flu.sweep import Group, SweepReport
from epiberg.reports.wording import percent


class ComparisonSweepReport(SweepReport):
    @property
    def names(self) -> list[str]:
        return list(self.details["scenarios"])

    @property
    def lead(self) -> str:
        return next(iter(self.groups[0]["best"]))

    def title(self) -> str:
        return f"Influenza policies compared over {self.subject}, in {self.size('simulated people')}"

    def answer(self) -> str:
        sentences = [self._choice(), self._beds(), self._other_rankings(), *self.caveats()]
        if others := list(dict.fromkeys(name for group in self.groups for name in group["differ_otherwise"])):
            sentences.append(
                f"Besides their measures, other inputs set {quoted(others)} apart from “{self.names[0]}”."
            )
        return " ".join(filter(None, sentences))

    def summary(self) -> Table:
        """For each setting, the best policy and its figures."""
        quantities = self.estimated({q: title for q, title in COLUMNS.items() if "intensive" not in q})
        rows = []
        for group in self.groups:
            best, *tied = group["best"][self.lead]
            name = best + f" (or {joined(tied, 'or')})" * bool(tied)
            rows.append([*self.values_of(group), name, *self._figures(group, best, quantities)])
        fewest = f"Fewest {WORDS[self.lead].noun}"
        return Table([*map(key_in_words, self.keys), fewest, *quantities.values()], rows)

    def figure(self) -> Figure:
        panels = {WORDS[self.lead].averted: f"Fewer {WORDS[self.lead].noun}", "peak_beds": "Beds at the peak"}
        return self.along_first_key(
            self.estimated(panels | {"cases_averted": "Fewer people ill"}), self.names
        )

    def opening(self) -> list[Block]:
        quantities = self.estimated(COLUMNS)
        chance = ["Chance of being best"] * self.saved.has("chance_best")
        rows = [
            [
                *self.values_of(group),
                name,
                *self._figures(group, name, quantities),
                *(percent(self.row("chance_best", group, name)["mean"]) for _ in chance),
            ]
            for group in self.groups
            for name in self.names
        ]
        runs = f", from the middle of {self.replicates} runs, with the range of 95 % of them in brackets"
        return [
            self.summary(),
            Picture(self.figure(), f"Fewer means fewer than with “{self.names[0]}”. {self.caption}"),
            self.by_day_at_each(self.names),
            f"The next table has every policy at every value{runs * (self.replicates > 1)}.",
            Table([*map(key_in_words, self.keys), "Policy", *quantities.values(), *chance], rows),
            self.policies(describe_policies(self.options, self.details["scenarios"])),
            self.links(),
        ]

    def _figures(self, group: Group, name: str, quantities: dict[str, str]) -> list[str]:
        rows = {quantity: self.row(quantity, group, name) for quantity in quantities}
        return [
            ranged(row) if q in (self.lead, "peak_beds") else expected(row["median"])
            for q, row in rows.items()
        ]

    def _wins(self, name: str) -> str:
        return f"has the fewest {WORDS[self.lead].noun}" if name == self.names[0] else WORDS[self.lead].wins

    def _choice(self) -> str:
        best = {group["label"]: group["best"][self.lead] for group in self.groups}
        alone = {
            name: [group for group in self.groups if best[group["label"]] == [name]] for name in self.names
        }
        alone = {name: groups for name, groups in alone.items() if groups}
        unclear = [group for group in self.groups if len(best[group["label"]]) > 1]
        wins = [f"“{name}” {self._wins(name)} at {self.at(groups)}" for name, groups in alone.items()]
        if unclear:
            tied = [name for name in self.names if any(name in best[group["label"]] for group in unclear)]
            wins.append(f"at {self.at(unclear)} the runs cannot tell {quoted(tied)} apart")
        said = "; ".join(wins)
        said = f"{said[0].upper()}{said[1:]}."
        always = [name for name in self.names if all(name in each for each in best.values())]
        if len(self.groups) == 1 or (always and not alone):
            return said
        if always and not unclear:
            return (
                f"“{always[0]}” {self._wins(always[0])} at every value tried, so within them the choice does "
                f"not depend on {self.subject}."
            )
        if always:
            return f"{said} So no policy clearly beats “{always[0]}” at any value tried."
        return f"The choice depends on {self._deciding(best)}. {said}{self._changes(best)}"

    def _deciding(self, best: dict[str, list[str]]) -> str:
        """The keys that can change the best policy while the others stay as they are."""
        found = set()
        for one, other in combinations(self.groups, 2):
            differing = [key for key in self.keys if one["values"][key] != other["values"][key]]
            if len(differing) == 1 and set(best[one["label"]]).isdisjoint(best[other["label"]]):
                found.add(differing[0])
        return joined([key_in_words(key) for key in self.keys if key in found]) or self.subject

    def _changes(self, best: dict[str, list[str]]) -> str:
        if len(self.keys) > 1:
            return ""
        clear = [(group["values"][self.keys[0]], best[group["label"]]) for group in self.groups]
        clear = sorted((each for each in clear if len(each[1]) == 1), key=lambda each: _in_order(each[0]))
        gaps = [f"between {low} and {high}" for (low, one), (high, other) in pairwise(clear) if one != other]
        return f" The best policy changes {joined(gaps)}." * bool(gaps)

    def _beds(self) -> str:
        if not self.saved.has("peak_beds"):
            return ""
        chosen = [(group, group["best"][self.lead][0]) for group in self.groups]
        peaks = [self.row("peak_beds", *each)["median"] for each in chosen]
        text = f"With the best policy, the hospitals' peak needs {self.extent(peaks, _as_beds)}."
        if not self.saved.has("days_over_capacity"):
            return text
        over = [group for group, name in chosen if self.row("days_over_capacity", group, name)["median"] > 0]
        if over:
            return f"{text} Hospitals are over capacity at {self.at(over)}."
        some = any(self.row("days_over_capacity", *each)["mean"] > 0 for each in chosen)
        return f"{text} That is within capacity{IN_SOME_RUNS * some}."

    def _other_rankings(self) -> str:
        if not (groups := [group for group in self.groups if group["ranks_differ"]]):
            return ""
        text = f"At {self.at(groups)} the policies rank differently by outcome"
        for outcome in reversed(list(groups[0]["best"])):
            phrases = [
                f"“{name}” {WORDS[outcome].wins}" + f" at {self.at(won)}" * (won != groups)
                for name in self.names
                if (
                    won := [
                        g for g in groups if g["best"][outcome] == [name] and name not in g["best"][self.lead]
                    ]
                )
            ]
            if phrases:
                return f"{text}: {'; '.join(phrases)}."
        return f"{text}."


def _as_beds(count: float) -> str:
    return f"{expected(count)} beds"


def _in_order(text: str) -> tuple[float, str]:
    """Numbers by size, and dates as they are written."""
    number = pd.to_numeric(text, errors="coerce")
    return 0 if pd.isna(number) else float(number), text
