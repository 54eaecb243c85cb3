"""Weekly counts, rates or percentages at one or more locations, with any earlier issues of them."""

import re
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.calendar import Calendar
from epiberg.data.errors import Ambiguous, listed, require
from epiberg.data.flu.issues import Issues, issue_days, through_the_issues
from epiberg.data.flu.visits import ALL_VISITS, VISITS
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.reading.words import is_missing, simplify
from epiberg.data.roles import Role
from epiberg.data.sources import Origin
from epiberg.data.splitting import ALL
from epiberg.data.structure.measures import keep_outpatients, kind_of, refuse_mixed_measures
from epiberg.data.structure.periods import place_rows
from epiberg.data.structure.rows import CountRows, combine
from epiberg.data.structure.running_totals import take_differences
from epiberg.data.structure.strata import find_strata, needed_strata, note_sums, refuse_duplicate_rows
from epiberg.data.structure.suppressed import parse_counts
from epiberg.data.structure.totals import count_each_case_once
from epiberg.data.structure.wide import unpivot_dates
from epiberg.data.times import RELEASE, TIME_ROLES, read_timing

_ILI_SHARE = "(percent_)?(weighted_ili|wili)|ili_(percent(age)?|pct)|percent(age)?_ili"
_UNWEIGHTED = Role(("percent_unweighted_ili",), ("unweighted_ili",))
_PERCENT = re.compile("percent|pct|weighted_ili|^wili$")
MEASURE = Role(
    ("visits",),
    (
        _ILI_SHARE,
        "(percent_)?unweighted_ili",
        *VISITS.patterns,
        "value|observation|admissions|ili",
        "(.*_)?(rates?|percent(age)?|incidence)(_.*)?",
    ),
    adds=True,
)


class SeveralSeries(Ambiguous):
    """A column tells apart rates, which cannot be added."""

    header: str


@dataclass(frozen=True)
class WeeklySeries:
    """
    Attributes:
        values: the latest figures, shaped (week, location), and NaN where there is none.
        header: of their column.
        kind: `count`, `percent` or `rate`.
    """

    values: np.ndarray
    locations: list[str]
    calendar: Calendar
    header: str
    kind: str
    origin: Origin
    issues: Issues | None = None


WEEKLY_SERIES = TableFormat(
    (*TIME_ROLES, MEASURE, ALL_VISITS, RELEASE),
    ("absent", "weeks", "week_dates", "counts", "pool", "from_", "until"),
    partial(unpivot_dates, "visits"),
    WeeklySeries,
)


class _Figures(NamedTuple):
    values: np.ndarray
    header: str
    kind: str


def as_weekly_series(table: RawTable) -> WeeklySeries:
    """Each of the table's `groups` is a location. Counts are summed over any other strata."""
    keep_outpatients(table)
    timing = read_timing(table)
    times = pd.factorize(timing.times, use_na_sentinel=False)[0]
    figures = _figures(table, combine(times, table.groups[1]) if table.groups else times)
    release = table.find(RELEASE)
    apart = [header for header in (table.grouped_by, release) if header]
    strata = find_strata(table, times, MEASURE, apart)
    table.selected += apart  # a nation stays beside its regions, and an issue beside the others
    refuse_mixed_measures(table, strata)
    rows, _ = place_rows(table, timing, figures.header, figures.values)
    require(
        rows.calendar.unit == "week" and rows.calendar.dated,
        f"{table.name}: a forecast needs a figure for each week, with its date or its year and week. These "
        + (f"are by {rows.calendar.unit}." if rows.calendar.dated else "have no dates."),
    )
    rows.strata = strata
    if figures.kind == "count":
        _as_new_counts(rows, apart, has_issues=release in strata)
    else:
        _refuse_several_rates(rows, apart)
    if rows.lead_in:
        rows.start_at(rows.lead_in)
    table.refuse(rows.values < 0, rows.header.split("+")[0], "this is below zero. Correct it, or empty it.")

    issued = issue_days(rows, release) if release else np.zeros(len(table))
    locations, places = table.groups or ([ALL], np.zeros(len(table), int))
    parts = rows.groups([header for header in rows.strata if header not in apart])
    values, issues = through_the_issues(rows, issued, parts, places, len(locations), figures.kind == "count")
    weeks = np.flatnonzero(~np.isnan(values).all(axis=1))
    require(len(weeks) and np.nanmax(values), f"{table.name}: every '{rows.header}' is missing or zero.")
    values, calendar = values[: weeks[-1] + 1], rows.calendar
    table.note(f"{len(values):,} weeks, from {calendar.label(0)} to {calendar.label(len(values) - 1)}.")
    return WeeklySeries(values, locations, calendar, rows.header, figures.kind, table.origin, issues)


def _figures(table: RawTable, weeks: np.ndarray) -> _Figures:
    """`weeks` numbers each row's week at its location."""
    if not (table.chosen(MEASURE) or MEASURE.candidates(table.unused)):
        numeric = [header for header in table.unused if table.holds(header, cells.number)]
        headers = [table.use(MEASURE, numeric[0])] if len(numeric) == 1 else [table.need(MEASURE)]
    else:
        headers = table.need_all(MEASURE)
    header = headers[0]
    is_percent = _PERCENT.search(simplify(header)) or any(text.endswith("%") for text in table.sample(header))
    has_fractions = table.holds(header, cells.number) and not table.holds(header, cells.whole)
    if len(headers) > 1 or not (is_percent or has_fractions or kind_of(header) == "rate"):
        counts = np.sum([parse_counts(table, each)[0] for each in headers], axis=0)
        nobody = np.bincount(weeks, ~_saw_nobody(table))[weeks] == 0  # one empty stratum is a true zero
        return _Figures(np.where(nobody, np.nan, counts), "+".join(headers), "count")
    values = _or_unweighted(table, header, table.parse(header, _rate))
    if is_percent:
        table.refuse(values > 100, header, "this is over 100 %. Correct it, or empty it.")
    return _Figures(np.where(_saw_nobody(table), np.nan, values), header, "percent" if is_percent else "rate")


def _rate(text: str) -> float:
    return cells.amount(text.removesuffix("%").strip())


def _or_unweighted(table: RawTable, header: str, values: np.ndarray) -> np.ndarray:
    """ILINet gives no weighted percentage for a state."""
    others = [] if table.chosen(MEASURE) else _UNWEIGHTED.candidates(table.unused)
    places = table.groups[1] if table.groups else np.zeros(len(values), int)
    lacking = (np.bincount(places, ~np.isnan(values)) == 0)[places]
    if not (others and lacking.any()):
        return values
    table.note(f"Where '{header}' is absent, '{others[0]}' stands in.")
    return np.where(lacking, table.parse(others[0], _rate), values)


def _saw_nobody(table: RawTable) -> np.ndarray:
    """ILINet writes zeros for weeks with no surveillance."""
    headers = [table.chosen(ALL_VISITS)] if table.chosen(ALL_VISITS) else ALL_VISITS.candidates(table.unused)
    if not headers or all(map(is_missing, table.sample(header := str(headers[0])))):
        return np.zeros(len(table), bool)
    table.ignore([header])
    return table.parse(header, cells.number, words=True) == 0


def _as_new_counts(rows: CountRows, apart: list[str], has_issues: bool) -> None:
    refuse_duplicate_rows(rows)
    count_each_case_once(rows, ())
    note_sums(rows, apart)
    if has_issues:
        require(
            rows.table.options.counts != "cumulative",
            f"{rows.table.name}: running totals cannot be read together with their issues. Give each week's "
            "own count.",
        )
        return
    take_differences(rows)
    if rows.differenced:  # the first total, and one after a gap, span several weeks
        cell = rows.groups(rows.strata).astype(np.int64) * (rows.periods.max() + 2) + rows.periods
        rows.values[~np.isin(cell - 1, cell[~np.isnan(rows.values)])] = np.nan


def _refuse_several_rates(rows: CountRows, apart: list[str]) -> None:
    table = rows.table
    require(not table.options.counts, f"{option('counts')} does not apply to rates. Drop it.")
    if others := [header for header in needed_strata(rows, besides=apart) if header not in apart]:
        header, labels = others[0], list(table.column(others[0]).categories)
        choose = f"{option('where', {header: labels[0]})}"
        doubt = SeveralSeries(
            f"{table.name}: column '{header}' tells apart rates ({listed(labels, most=4)}), which cannot be "
            "added. "
            + (f"Forecast each with {option('by', header)}, or choose" if not table.groups else "Choose")
            + f" one, as with {choose}."
        )
        doubt.header = header
        raise doubt
    refuse_duplicate_rows(rows)
