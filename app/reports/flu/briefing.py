"""What a planner reads first in a comparison: which policy is best, by what, and the beds that it needs."""

from functools import cached_property, partial

from epiberg.data.errors import joined
from epiberg.models.flu.ranking import Ranking, ranking_of, totals_of
from epiberg.reports import drawing
from epiberg.reports.blocks import Picture, Table
from epiberg.reports.flu.outcomes import (
    COLUMNS,
    WORDS,
    against_capacity,
    coloured,
    expected,
    key_in_words,
    quoted,
    ranged,
    toll,
)
from epiberg.reports.wording import percent, span
from epiberg.storage.results import Saved

_MAX_DRAWN = 4


class Briefing:
    def __init__(self, saved: Saved) -> None:
        self.saved, self.names = saved, list(saved.details["scenarios"])
        self.totals = totals_of(saved.group("simulation"))
        self.lead = next(iter(self.totals))
        self.has_outcomes = len(self.totals) > 1

    @cached_property
    def rankings(self) -> dict[str, Ranking]:
        return {outcome: ranking_of(totals) for outcome, totals in self.totals.items()}

    def choice(self) -> str:
        """The best policy, with its figures beside the first scenario's."""
        last, (best, *tied), first = self.saved.last, self.rankings[self.lead].best, self.names[0]
        noun = WORDS[self.lead].noun
        if tied:
            text = f"The runs cannot tell which of {quoted([best, *tied])} has the fewest {noun}."
        elif best == first:
            text = f"“{best}” has the fewest {noun}: no other policy does as well."
        else:
            averted = last(WORDS[self.lead].averted, best)
            runs = f" ({span(averted, expected)})" * (self.totals[self.lead].sizes["replicate"] > 1)
            fewer = f"{expected(averted['median'])} fewer {noun}{runs}"
            text = f"“{best}” {WORDS[self.lead].wins}: {fewer} than with “{first}”."
        ill = expected(last("total_symptomatic", best)["median"])
        text += f" With {f'“{best}”' if tied else 'it'}, {ill} people fall ill, there are "
        text += f"{toll(partial(last, group=best), self.saved.has)}."
        if capacity := self.saved.details.get("capacity"):
            text += " " + against_capacity(last("days_over_capacity", best), capacity[best])
        return text

    def other_rankings(self) -> str:
        """Where another outcome clearly puts two policies the other way round."""
        lead, noun, below = self.rankings[self.lead], WORDS[self.lead].noun, []
        winners: dict[str, list[str]] = {}
        for outcome, ranking in self.rankings.items():
            reversed_pairs = lead.reversals(ranking)
            if len(ranking.best) == 1 and any(
                other == ranking.best[0] and one in lead.best for one, other in reversed_pairs
            ):
                winners.setdefault(ranking.best[0], []).append(WORDS[outcome].wins)
            elif reversed_pairs:
                one, other = reversed_pairs[0]
                below.append(f"“{other}” has more {noun} than “{one}”, but fewer {WORDS[outcome].noun}")
        phrases = [f"“{name}” {joined(wins)}" for name, wins in winners.items()] or below[-1:]
        return f"The policies rank differently by outcome: {'; '.join(phrases)}." * bool(phrases)

    def chances(self) -> str:
        if not (priors := self.saved.details.get("priors")):
            return ""
        shares = self.saved.rows("chance_best", None).set_index("group")["mean"]
        shares = shares[shares > 0].sort_values(ascending=False, kind="stable")
        each = joined([f"{percent(share)} for “{name}”" for name, share in shares.items()])
        runs = self.totals[self.lead].sizes["replicate"]
        return (
            f"Given the doubt about {joined([*map(key_in_words, priors)])}, the chance of having the fewest "
            f"{WORDS[self.lead].noun} is {each}, as shares of {runs} runs."
        )

    def table(self) -> Table:
        columns = {"Policy": self.names}
        for quantity, title in COLUMNS.items():
            if self.saved.has(quantity):
                rows = [self.saved.last(quantity, name) for name in self.names]
                in_full = quantity in (self.lead, "peak_beds")
                columns[title] = [ranged(row) if in_full else expected(row["median"]) for row in rows]
        if self.saved.has("chance_best"):
            columns["Chance of being best"] = [
                percent(self.saved.last("chance_best", n)["mean"]) for n in self.names
            ]
        return Table.of(columns)

    def against_draws(self) -> Picture:
        drawn, totals = self.saved.group("drawn"), self.totals[self.lead]
        keys = list(map(str, drawn))[:_MAX_DRAWN]
        figure, axes = drawing.panels(len(keys), columns=2, height=3.4)
        for axis, key in zip(axes, keys, strict=True):
            for name, colour in coloured(self.names)[1:]:
                averted = totals.sel(scenario=self.names[0]) - totals.sel(scenario=name)
                drawing.dots(
                    axis, drawn[key].to_numpy(), averted.to_numpy(), drawing.literal(name), color=colour
                )
            axis.axhline(0, color=drawing.GREY, linewidth=0.8)
            drawing.label(axis, key_in_words(key), f"Fewer {WORDS[self.lead].noun}")
        drawing.legend(axes[0])
        return Picture(
            figure, f"Each policy's effect against “{self.names[0]}”, at the value that each run drew."
        )
