"""The influenza forecasts of all the locations, on one page."""

import numpy as np

from epiberg.reports.blocks import Block
from epiberg.reports.flu.forecast import holidays_in_words, last_season_in_words, limits_in_words
from epiberg.reports.glance import LIKELY, SURE
from epiberg.reports.groups import GroupsReport, some_of
from epiberg.reports.wording import when, words


class ForecastBriefing(GroupsReport):
    def title(self) -> str:
        return f"Influenza forecast by {words(self.details['by'].lower())}"

    def answer(self) -> str:
        def named(*trends: str | None) -> list[str]:
            return [group["label"] for group in self.groups if self._trend(group) in trends]

        last, total = self.saved.rows("visits")["time"].max(), len(self.groups)
        text = f"From the week of {when(self.fitted[0]['until'])} to that of {when(last)}, "
        clauses: list[str] = []
        for verb, labels in {
            "is likely to rise": named("rising", "likely rising"),
            "is likely to fall": named("falling", "likely falling"),
            "could go either way": named("unclear"),
        }.items():
            if labels:
                where = f"all {total:,} groups" if len(labels) == total > 1 else some_of(labels)
                share = f"{len(labels):,} of the {total:,} groups: " * (not clauses and len(labels) < total)
                clauses.append(f"{verb} in {share}{where}.")
        text += "influenza " + " It ".join(clauses) if clauses else "no forecast is sound."
        text += f" There is no sound forecast for {some_of(named(None))}." * bool(clauses and named(None))
        return text + holidays_in_words(self.details["holidays"]) + self._last_season()

    def findings(self) -> list[Block]:
        return [
            "In brackets are 95 % intervals. A group is rising or falling if that has a probability of at "
            f"least {100 * SURE:g} % by the last week forecast, and likely to be if it is at least "
            f"{100 * LIKELY:g} %. Each week is named by its first day. The groups are fitted together, so "
            "each forecast draws on the others.",
            *self._on_request(),
        ]

    def limits(self) -> list[Block]:
        return limits_in_words(self.details, self.options["exclude"])

    def _is_in_summary(self, title: str) -> bool:
        return title in (self.fitted[0]["figures"][-1][0], "Fit")

    def _last_season(self) -> str:
        ours, flat, held = (
            self.saved.rows(f"last_season_{name}")["median"]
            for name in ("wis", "baseline_wis", "coverage_95")
        )
        return last_season_in_words(ours.sum() / flat.sum() if flat.sum() else np.nan, held.mean())
