"""Numbered weeks, under the three numberings that agencies use."""

from datetime import date, timedelta

from epiweeks import Week

NUMBERINGS = {
    "mmwr": "Sunday-start (MMWR) weeks",
    "taiwan": "the weeks of Taiwan's health insurance",
    "iso": "Monday-start (ISO) weeks",
}


def week_start(year: int, week: int, numbering: str) -> date | None:
    """None if the year has no such week.

    Taiwan's are MMWR weeks, but its 2009 has 53 and starts a week early, within the last week of 2008.
    """
    if numbering == "taiwan" and year == 2009:
        return date(2008, 12, 28) + timedelta(weeks=week - 1)
    try:
        return Week(year, week, "iso" if numbering == "iso" else "cdc").startdate()
    except ValueError:
        return None
