"""Finds the column that says when each row was reported: a date, an issue, or a delay."""

import re
from typing import NamedTuple

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import InputError, listed, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.words import spellings
from epiberg.data.roles import Role
from epiberg.data.times import DATE, RELEASE, TIME_ROLES, as_days, span_in, timing_in

REPORT = Role(("report_date",))
_REPORTED = Role(
    REPORT.names,
    (
        r".*(report|receiv|receipt|entered|entry|eingang|übermittl|報告|报告).*|(.*_)?rep(_.*)?",
        r".*(notif|melde|d[ée]clar|通報|신고|届出).*",
    ),
)
DELAY = Role(("delay",), (r"(report(ing)?_)?(delay|lag)(_in)?(_(day|week|month|quarter|year)s?)?",))
_CONFIRMED = Role(
    ("confirmation_date",), (".*(confirm|result|確診|确诊|研判).*", ".*(diagnos|sampl|specimen|test).*")
)
_ACROSS = re.compile(r"date \[across\].*")
_NUMBERED = re.compile(r"(^|_)(date|day|time|period|week|month|quarter|year)(_|$)|^(issued?|as_?of)$")
_MOSTLY = 0.5


class ReportColumn(NamedTuple):
    header: str
    role: Role


def find_report_column(table: RawTable, has_counts: bool) -> ReportColumn | None:
    """In a line list, the date of a release is that of an export or an edit, and not of a report."""
    for role in (REPORT, DELAY, RELEASE):
        if header := table.chosen(role):
            return ReportColumn(header, role)
    if across := [header for header in table.unused if _ACROSS.fullmatch(header)]:
        return ReportColumn(across[0], REPORT)
    roles = (_REPORTED, RELEASE, _CONFIRMED) if has_counts else (_REPORTED, _CONFIRMED)
    named = [h for h in table.unused if any(role.candidates([h]) for role in roles) and _is_time(table, h)]
    if not _has_event_time(table, besides=named):
        # One of them dates the events, as the day of a sample or of a notification may.
        if len(named) == 2:
            named = [_later(table, named)]
        elif len(named) > 2:
            raise table.which_column(DATE, named)
        else:
            named = []
    delays = [
        header for header in DELAY.candidates(table.unused) if table.holds(header, cells.number, _MOSTLY)
    ]
    for role in (*roles[:-1], DELAY, _CONFIRMED):
        if len(found := delays if role is DELAY else role.candidates(named)) > 1:
            raise table.which_column(DELAY if role is DELAY else REPORT, found)
        if found:
            return ReportColumn(found[0], role if role in (DELAY, RELEASE) else REPORT)
    return None


def no_report_dates(table: RawTable, reason: str = "") -> InputError:
    return InputError(
        f"{table.name}: {reason or f'nothing among {listed(table.headers)} says when cases were reported'}. "
        "A nowcast needs one of these: new reports, as date,report_date,count; a line list with both dates; "
        "snapshots, as date,issued,count; or a triangle, with a row for each date and columns 0,1,2,... for "
        f"the delays. If a column does date the reports, pass {option('columns', {'report_date': 'NAME'})}."
    )


def _is_time(table: RawTable, header: str) -> bool:
    if table.holds(header, cells.day, _MOSTLY) or span_in(table, header):
        return True
    return any(map(_NUMBERED.search, spellings(header))) and table.holds(header, cells.number, _MOSTLY)


def _has_event_time(table: RawTable, besides: list[str]) -> bool:
    others = [header for header in table.unused if header not in besides]
    if any(table.chosen(role) or role.candidates(others) for role in TIME_ROLES):
        return True
    return any(_is_time(table, header) for header in others)


def _later(table: RawTable, headers: list[str]) -> str:
    ours, theirs = (as_days(timing_in(table.part(), header)) for header in headers)
    require(
        (lead := np.nansum(np.sign(theirs - ours))) != 0,
        f"{table.name}: which of {listed(headers)} dates the reports? Choose with "
        f"{option('columns', {'report_date': 'NAME'})}.",
    )
    return headers[int(lead > 0)]
