"""The report of a run with groups: all of them at a glance."""

from collections import Counter
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epiberg.data.calendar import DAYS_IN
from epiberg.data.errors import counted, joined, listed
from epiberg.models.estimates import BY
from epiberg.reports import drawing, multiples
from epiberg.reports.base import Report
from epiberg.reports.blocks import Block, Cell, Code, Picture, SortableTable, Table
from epiberg.reports.glance import LIKELY, TRENDS
from epiberg.reports.wording import percent, when, words
from epiberg.storage.groups import GROUPS
from epiberg.storage.results import Saved

Group = dict[str, Any]
_COLOURS = (drawing.RED, drawing.ORANGE, drawing.GREY, drawing.GREEN, drawing.BLUE)
_ARROWS = "▲△–▽▼"
_MAX_NAMED, _MAX_IN_SUMMARY, _MAX_INTERVALS = 8, 30, 60
_DAYS_UNTIL_STALE = 7


class GroupsReport(Report):
    failure = "Incomplete"

    def __init__(self, saved: Saved) -> None:
        super().__init__(saved)
        groups = self.details["groups"]
        self.fitted = [group for group in groups if "folder" in group]
        self.has_trends = any(group["trend"] for group in self.fitted)
        self.caption = self.fitted[0]["caption"]
        ends = {
            group["label"]: _as_days(group["until"], group["unit"]) for group in self.fitted if group["until"]
        }
        latest = max(ends.values(), default=0)
        self._stale = {label for label, end in ends.items() if latest - end >= _DAYS_UNTIL_STALE}
        self._latest = next((group for group in self.fitted if ends.get(group["label"]) == latest), None)
        self.groups = sorted(groups, key=self._rank) if self.has_trends else groups

    def title(self) -> str:
        return f"{'Cases' if self.has_trends else 'Estimates'} by {words(self.details['by'])}"

    def headline(self) -> str:
        labels = [group["label"] for group in self.fitted if group.get("misfit")]
        named = listed(labels, most=_MAX_NAMED)
        misfit = f"The model misfits {named}, where its intervals are not to be trusted. "
        return misfit * bool(labels) + self.answer()

    def answer(self) -> str:
        pooled = " The model pools the groups, so each one's result depends on the others."
        return (self._trends() if self.has_trends else self._range()) + pooled * self.details["pooled"]

    def warnings(self) -> list[str]:
        warned = sum(bool(group["warnings"]) for group in self.fitted)
        return [
            f"There are warnings for {warned:,} of the {len(self.groups):,} groups. Read them, below the "
            "figures, before you use a group's estimates."
        ] * bool(warned)

    def opening(self) -> list[Block]:
        panels = self._panels()
        sheets = [
            panels[first : first + multiples.ON_A_SHEET]
            for first in range(0, len(panels), multiples.ON_A_SHEET)
        ]
        pictures = [
            Picture(multiples.sheet(each), self.caption if each is sheets[0] else "") for each in sheets
        ]
        return [self._table(), *(pictures or self._without_curves()), *self.findings()]

    def summary(self) -> Table:
        table = self._table()
        kept = [place for place, title in enumerate(table.header) if place < 3 or self._is_in_summary(title)]
        rows = [[row[place].text for place in kept] for row in table.cells[:_MAX_IN_SUMMARY]]
        if (more := len(table.cells) - len(rows)) > 0:
            rows.append([f"and {more:,} more", *[""] * (len(kept) - 1)])
        return Table([table.header[place] for place in kept], rows)

    def _is_in_summary(self, title: str) -> bool:
        return title in ("Infections", "R_t", "Fit")

    def figure(self) -> Figure:
        panels = self._panels()[: multiples.ON_A_SHEET]
        return multiples.sheet(panels) if panels else self._intervals()

    def findings(self) -> list[Block]:
        blocks: list[Block] = [
            "In brackets is the 95 % interval of the change. Cases are rising or falling if all of it says "
            f"so, and likely to be if the probability is at least {percent(LIKELY)}. This is the trend of "
            "the cases counted, which also moves with testing and reporting. Infections come earlier, so any "
            "figure for them is of the latest period that the data can show, which each group's report names."
        ] * self.has_trends
        return blocks + self._on_request()

    def _on_request(self) -> list[Block]:
        if not (unwritten := [group for group in self.fitted if not group["has_report"]]):
            return []
        return [
            "With so many groups, each one's full report is drawn only when you ask for it, like this:",
            Code(f"epiberg report FOLDER/{GROUPS}/{unwritten[0]['folder']}"),
        ]

    def sections(self) -> dict[str, list[Block]]:
        failed = [f"{group['label']}: {group['verdict']}" for group in self.fitted if not group["converged"]]
        return {"Warnings": [*self.saved.record["warnings"], *failed]}

    def _table(self) -> SortableTable:
        count = max(len(group["figures"]) for group in self.fitted)
        titles = [
            Counter(g["figures"][i][0] for g in self.fitted if i < len(g["figures"])) for i in range(count)
        ]
        usual = [each.most_common(1)[0][0] for each in titles]
        header = [*["Trend"] * self.has_trends, *usual, *["Data end"] * bool(self._stale)]
        rows = []
        for group in self.groups:
            link = f"{GROUPS}/{quote(group['folder'])}/report.html" if group.get("has_report") else ""
            cells = self._estimates(group, usual) if "folder" in group else [Cell("–")] * len(header)
            rows.append([Cell(group["label"], link=link), *cells, _verdict(group)])
        return SortableTable([words(self.details["by"]), *header, "Fit"], rows)

    def _estimates(self, group: Group, titles: list[str]) -> list[Cell]:
        cells = [
            Cell(text if title == usual else f"{title}: {text}", order)
            for (title, text, order), usual in zip(group["figures"], titles, strict=False)
        ]
        cells += [Cell("–")] * (len(titles) - len(cells))
        if self.has_trends:
            cells.insert(0, Cell(self._note(group), self._rank(group)[0], colour=self._colour(group)))
        if self._stale:
            cells.append(Cell(when(group["until"], group["unit"]), _as_days(group["until"], group["unit"])))
        return cells

    def _trend(self, group: Group) -> str | None:
        """None unless it is a sound one, and of the present."""
        return group["trend"] if group["converged"] and group["label"] not in self._stale else None

    def _rank(self, group: Group) -> tuple[int, float]:
        if not (trend := self._trend(group)):
            return len(TRENDS), 0
        return TRENDS.index(trend), -(group["figures"][0][2] or 0)

    def _colour(self, group: Group) -> str:
        if trend := self._trend(group):
            return _COLOURS[TRENDS.index(trend)]
        return drawing.GREY if self.has_trends or not group["converged"] else drawing.BLUE

    def _note(self, group: Group) -> str:
        if trend := self._trend(group):
            return f"{_ARROWS[TRENDS.index(trend)]}\N{NO-BREAK SPACE}{group['doubt'] or trend}"
        return "not converged" if not group["converged"] else "no recent data" * self.has_trends

    def _trends(self) -> str:
        assert self._latest
        total, unit = len(self.groups), self._latest["unit"]
        named = {
            trend: [g["label"] for g in self.groups if self._trend(g) == trend] for trend in (*TRENDS, None)
        }
        span = "week to" if unit == "day" else "week of" if unit == "week" else ""
        lead = f"In {f'the {span} ' * bool(span)}{when(self._latest['until'], unit)}"
        if rising := named["rising"]:
            text = f"{lead}, cases were rising in {len(rising):,} of {total:,} groups: {some_of(rising)}."
        else:
            text = f"{lead}, cases were clearly rising in none of the {total:,} groups."
        others = [
            f"{trend} in {some_of(named[trend])}"
            for trend in TRENDS
            if trend not in ("rising", "unclear") and named[trend]
        ]
        text += f" They were {'; '.join(others)}." * bool(others)
        text += f" The trend is unclear in {some_of(named['unclear'])}." * bool(named["unclear"])
        return text + f" There is no sound, recent estimate for {some_of(named[None])}." * bool(named[None])

    def _range(self) -> str:
        sound = [group for group in self.fitted if group["converged"] and not group.get("misfit")]
        sound = [group for group in sound if group["figures"][0][2] is not None]
        text = f"{self.details['model']} was fitted to {len(self.fitted):,} of {len(self.groups):,} groups."
        titles = Counter(group["figures"][0][0] for group in sound)
        alike = [group for group in sound if group["figures"][0][0] == titles.most_common(1)[0][0]]
        if len(alike) < 2:
            return text
        low, *_, high = sorted(alike, key=lambda group: group["figures"][0][2])
        among = f", among the {len(alike):,} that have a sound one" * (len(alike) < len(self.fitted))
        return (
            f"{text} The estimate of “{low['figures'][0][0]}” runs from {low['figures'][0][1]} in "
            f"{low['label']} to {high['figures'][0][1]} in {high['label']}{among}."
        )

    def _panels(self) -> list[multiples.Panel]:
        if not (points := self.saved.group("curves")):
            return []
        curves = dict(iter(points.to_dataframe().groupby(BY, sort=False)))
        return [
            multiples.Panel(group["label"], self._note(group), self._colour(group), curves[group["label"]])
            for group in self.groups
            if group["label"] in curves
        ]

    def _without_curves(self) -> list[Block]:
        shown = f", in the first {_MAX_INTERVALS} groups" * (len(self.fitted) > _MAX_INTERVALS)
        return [
            Picture(self._intervals(), f"The median and its 95 % interval{shown}. {self.caption}".strip())
        ]

    def _intervals(self) -> Figure:
        """Of the first quantity."""
        quantity = self.saved.estimates["quantity"].iloc[0]
        rows: pd.DataFrame = self.saved.rows(quantity, None).groupby(BY, sort=False).head(1)[:_MAX_INTERVALS]
        figure, axis = drawing.named_intervals(rows, list(rows[BY]))
        drawing.label(axis, x=words(quantity))
        return figure


def _verdict(group: Group) -> Cell:
    if not group["converged"]:
        return Cell("not converged" if "folder" in group else "refused", -1, colour=drawing.RED)
    if group.get("misfit"):
        return Cell("misfits", -0.5, colour=drawing.RED)
    count = group["warnings"]
    return Cell(counted(count, "warning") if count else "converged", count)


def some_of(labels: list[str]) -> str:
    more = [f"{len(labels) - _MAX_NAMED + 1:,} more"] * (len(labels) > _MAX_NAMED)
    return joined([label[:40] for label in labels[: _MAX_NAMED - len(more)]] + more)


def _as_days(label: str, unit: str) -> float:
    (time,) = drawing.times([label])
    if isinstance(time, np.datetime64):
        return float(time.astype("datetime64[D]").astype(int))
    return float(time) * (DAYS_IN["year"] if unit == "year" else 1)
