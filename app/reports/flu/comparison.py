"""The report that compares policies, for a reader who is not a modeller."""

from collections.abc import Callable
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epiberg.data.errors import counted
from epiberg.data.option_names import option
from epiberg.models.flu.differences import differences_from_first
from epiberg.models.flu.ending import Ending, beds_still_filling
from epiberg.models.flu.policies import describe_policies
from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.flu.base import FluReport
from epiberg.reports.flu.briefing import Briefing
from epiberg.reports.flu.outcomes import COLOURS, coloured
from epiberg.reports.wording import number, people, percent, span, words

_AVERTED = {
    "cases": "Illnesses",
    "visits": "Outpatient visits",
    "hospitalisations": "Hospital stays",
    "deaths": "Deaths",
    "infections": "Infections, with or without symptoms",
}
_SPENT = {"doses": "vaccine doses", "courses": "antiviral courses", "school_days": "pupil-days of school"}


class FluComparisonReport(FluReport):
    caption = (
        "People falling ill each day under each policy. The line is the middle run, and the band holds "
        "95 % of runs."
    )

    @property
    def names(self) -> list[str]:
        return list(self.details["scenarios"])

    def title(self) -> str:
        return f"Influenza policies compared, in {self.size('simulated people')}"

    def headline(self) -> str:
        return self.with_scale(self.answer())

    @cached_property
    def briefing(self) -> Briefing:
        return Briefing(self.saved)

    def for_a_sweep(self) -> dict[str, Any]:
        late = self.details["lifted_late"] or beds_still_filling(self.saved.group("simulation"))
        return {
            "best": {outcome: ranking.best for outcome, ranking in self.briefing.rankings.items()},
            "ranks_differ": bool(self.briefing.other_rankings()),
            "unfinished": bool(late) or any(self.ending(scenario=name).unfinished for name in self.names),
            "capacity": list(self.details.get("capacity", {}).values()),
            "differ_otherwise": list(self.other_differences),
        }

    @cached_property
    def other_differences(self) -> dict[str, list[str]]:
        if "other_differences" in self.details:
            return self.details["other_differences"]
        sizes = dict.fromkeys(self.names, self.details["full_size"])
        return differences_from_first(self.options, self.details["people"], sizes, {})

    def answer(self) -> str:
        reference, *policies = self.names
        endings = {name: self.ending(scenario=name) for name in self.names}
        if set(endings.values()) == {Ending.NEVER_BEGAN}:
            return "Nobody is infected under any of these policies, so the simulation cannot compare them."
        ill, days = self.saved.last("total_symptomatic", reference), self.options[reference]["days"]
        if self.briefing.has_outcomes:
            sentences = [self.briefing.choice(), self.briefing.other_rankings()]
            sentences += [
                self._unfinished(name, endings[name], endings[reference], f"“{name}”") for name in policies
            ]
            if beds_still_filling(self.saved.group("simulation")):
                sentences.append("Beds are still filling on the last day, so their peak is not final.")
        else:
            count = people(ill["median"])
            sentences = [f"With “{reference}”, {count} people fall ill in the simulation's {days} days."]
            for name in policies:
                sentences += [self._verdict(name), self._unfinished(name, endings[name], endings[reference])]
        sentences.append(self.briefing.chances())
        if endings[reference].unfinished:
            state = "are rising" if endings[reference] is Ending.RISING else "have not ended"
            sentences.append(
                f"With “{reference}” itself, infections {state} when the run ends, so no difference is "
                "final: illnesses may be only delayed or brought forward."
            )
        elif late := self.details.get("lifted_late", {}).get(reference):
            sentences.append(
                f"With “{reference}” itself, the run ends too soon to show what follows the end of "
                f"{', '.join(late)}, so no difference is final."
            )
        if others := [f"“{name}”" for name in self.other_differences]:
            who = f"{others[0]} differs" if len(others) == 1 else f"{' and '.join(others)} differ"
            sentences.append(f"{who} from “{reference}” in more than measures, and the result includes that.")
        if self.replicates == 1:
            sentences.append("This is one run, which cannot tell an effect from chance.")
        return " ".join(filter(None, sentences))

    def summary(self) -> Table:
        return self.briefing.table() if self.briefing.has_outcomes else self._bought()

    def opening(self) -> list[Block]:
        if not self.briefing.has_outcomes:
            return super().opening()
        capacity = self.details.get("capacity") or {name: {} for name in self.names}
        illness = Picture(self.figure(), self.caption)
        return [self.summary(), *self.beds(capacity), illness, self._bought(), *self.findings()]

    def _bought(self) -> Table:
        policies = self.names[1:]
        columns = {
            "Policy": policies,
            "Illnesses averted": [self._ranged("cases_averted", name) for name in policies],
            "Visits averted": [self._ranged("visits_averted", name) for name in policies],
            "Worst day": map(self._peak, policies),
            "What it uses": map(self._cost, policies),
        }
        return Table.of(columns)

    def figure(self) -> Figure:
        figure, (axis,) = drawing.panels()
        for name, colour in coloured(self.names):
            drawing.band(axis, self.saved.rows("symptomatic", name), colour, name)
        self.by_day(axis, "People falling ill a day")
        return figure

    def findings(self) -> list[Block]:
        policies = self.names[1:]
        kinds = [kind for kind in _AVERTED if self.saved.has(f"{kind}_averted")]
        detail = [
            (
                f"{name}: {_AVERTED[kind].lower()}",
                people(row["mean"]),
                span(row, people),
                span(self.saved.last(f"{kind}_averted", name), people),
            )
            for name in policies
            for kind in kinds
            for _, row in self.saved.rows(f"mean_{kind}_averted", name).iterrows()
        ]
        besides = [
            f"“{name}” differs from “{self.names[0]}” outside its measures: {'; '.join(phrases)}."
            for name, phrases in self.other_differences.items()
        ]
        basis = (
            f"the middle of {self.replicates} runs, with the range of 95 % of them in brackets"
            if self.replicates > 1
            else "one run"
        )
        cause = (
            "The scenarios share their random numbers, but they differ in more than their measures."
            if besides
            else "In each run every policy meets the same people and the same luck, so the differences come "
            "from the policies."
        )
        return [
            f"Figures are against “{self.names[0]}”, from {basis}. {cause}",
            *besides,
            self.policies(describe_policies(self.options, self.details["scenarios"])),
            *([self.briefing.against_draws()] if "priors" in self.details else []),
            *([self._shares()] if self._has_shares else []),
            Table(("Averted", "On average", "95 % interval for the average", "95 % of runs"), detail),
        ]

    def limits(self) -> list[Block]:
        return [
            *self.assumptions(),
            "How well each measure works, and how many people follow it, are inputs. Try other values with "
            f"{option('vary')} before ranking policies that come close. Nothing here counts money, side "
            "effects or lost work.",
            *self.about_outcomes(),
        ]

    def supplies(self) -> list[Block]:
        scales = {}
        for name in self.names:
            stated = self.options[name]["population"]["people"] or self.details["full_size"]
            scales[name] = self.details["people"] / stated
        if len(set(scales.values())) == 1:
            return super().supplies()
        each = ", ".join(f"{number(scale)} times in “{name}”" for name, scale in scales.items())
        return [f"Doses and stocks are multiples of those that each scenario states: {each}."]

    @property
    def _has_shares(self) -> bool:
        """A share of no illness at all means nothing."""
        ill = self.saved.group("simulation")["symptomatic"].sel(scenario=self.names[0]).sum("time")
        return bool((ill > 0).all())

    def _effect(self, name: str) -> int:
        """1 if it clearly averts illness, -1 if it clearly adds to it, and otherwise 0."""
        mean, middle = self.saved.last("mean_cases_averted", name), self.saved.last("cases_averted", name)
        unclear = mean["lower"] <= 0 <= mean["upper"] or mean["mean"] * middle["median"] <= 0
        return 0 if unclear else int(np.sign(mean["mean"]))

    def _verdict(self, name: str) -> str:
        if not (effect := self._effect(name)):
            mean = self.saved.last("mean_cases_averted", name)
            if not mean["upper"] > mean["lower"]:
                return f"“{name}” makes no difference."
            return f"“{name}” makes no clear difference: the average change is {_from_to(mean, people)}."
        style = percent if self._has_shares else people
        row = self.saved.last("share_of_cases_averted" if self._has_shares else "cases_averted", name)
        low, high = sorted(row[["lower", "upper"]] * effect)
        runs = f" ({_from_to(row, style)})" if low < 0 else f" ({style(abs(low))} to {style(high)})"
        verb = "cuts" if effect > 0 else "raises"
        return f"“{name}” {verb} that by {style(abs(row['median']))}{runs * (self.replicates > 1)}."

    def _unfinished(self, name: str, ending: Ending, reference: Ending, it: str = "it") -> str:
        if ending is Ending.NEVER_BEGAN:
            return f"Under {it} nobody is infected at all."
        if ending.unfinished:
            state = "are rising" if ending is Ending.RISING else "have not ended"
            so = "illnesses may be only delayed" if self._effect(name) >= 0 else "its total is not final"
            return f"But under {it} infections {state} when the run ends, so {so}." * (
                ending is not reference
            )
        late = self.details.get("lifted_late", {}).get(name, [])
        lifted = ", ".join(late) + f" under {it}" * (it != "it")
        return (
            f"But the run ends too soon to show what follows the end of {lifted}, so illnesses may be only "
            "delayed."
        ) * (bool(late) and self._effect(name) > 0)

    def _ranged(self, quantity: str, name: str) -> str:
        row = self.saved.last(quantity, name)
        return people(row["median"]) + f" ({span(row, people)})" * (self.replicates > 1)

    def _peak(self, name: str) -> str:
        change = self.saved.last("peak_change", name)["median"]
        usual, own = (self.saved.last("peak_infections", each)["median"] for each in (self.names[0], name))
        if not (usual and own):
            return f"{people(own)} infections, against {people(usual)}"
        height = f"{percent(abs(change) / usual)} {'higher' if change > 0 else 'lower'}"
        days = round(self.saved.last("peak_day_change", name)["median"])
        timing = f"{counted(abs(days), 'day')} {'later' if days > 0 else 'sooner'}"
        unfinished = any(self.ending(scenario=each).unfinished for each in (self.names[0], name))
        shift = f"{height if change else 'as high'}, {timing if days else 'same day'}"
        return shift + ", so far" * unfinished

    def _cost(self, name: str) -> str:
        spent = {item: self.saved.last(item, name)["median"] for item in self.details["spent"]}
        items = [f"{people(n)} {_SPENT.get(item, words(item))}" for item, n in spent.items() if n]
        return ", ".join(items) or "–"

    def _shares(self) -> Picture:
        policies = self.names[1:]
        figure, (axis,) = drawing.panels(height=1.1 + 0.55 * len(policies))
        for place, (name, colour) in enumerate(zip(policies, cycle(COLOURS[1:] + COLOURS[:1]))):
            row = self.saved.last("share_of_cases_averted", name)
            axis.barh(-place, 100 * row["median"], 0.35, color=colour, alpha=0.8)
            axis.hlines(-place, 100 * row["lower"], 100 * row["upper"], color=drawing.INK)
            text = f"{drawing.literal(name)}: {number(100 * row['median'])} %"
            axis.annotate(
                text, (0, 0.27 - place), (4, 0), textcoords="offset points", fontsize=9, color=drawing.INK
            )
        axis.axvline(0, color=drawing.GREY, linewidth=0.8)
        axis.set(yticks=[], ylim=(0.6 - len(policies), 0.6))
        axis.spines["left"].set_visible(False)
        drawing.label(axis, "Illnesses averted, %")
        caption = "The share of illnesses that each policy averts. The dark line spans 95 % of runs."
        return Picture(figure, caption)


def _from_to(averted: pd.Series, style: Callable[[float], str]) -> str:
    """In words, since a minus sign on what is averted is easily misread."""
    bounds = averted["upper"], averted["lower"]
    best, worst = (f"{style(abs(bound))} {'more' if bound < 0 else 'fewer'}" for bound in bounds)
    return f"from {best} to {worst}"
