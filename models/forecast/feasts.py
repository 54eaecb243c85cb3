"""The holidays that close clinics and schools, as shares of each week's working days."""

from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epiberg.data.flu.days_off import Holidays

_WORKED = np.array([1, 1, 1, 1, 1, 0.5, 0]) / 5.5
"""From Monday. Some clinics open on Saturdays."""
_CLOSED = {"Christmas": [(-3, 3), (4, 8)], "Lunar New Year": [(-1, 3)], "Thanksgiving": [(0, 1)]}
"""The first and last days from each feast on which visits jump or dip."""
_AROUND = {
    "Christmas": [(-10, -4), (-3, 3), (4, 7), (8, 12), (13, 19), (20, 26)],
    "Lunar New Year": [(-8, -2), (-1, 3), (4, 10), (11, 17)],
    "Thanksgiving": [(-3, 2), (4, 9), (11, 16)],
}
"""Those on which growth may differ, as when schools are out."""


class Feasts(NamedTuple):
    """Shaped (week, term): the days `closed`, and those `around` them, which have `names`."""

    closed: np.ndarray
    around: np.ndarray
    names: list[str]


def feasts_in(week_starts: np.ndarray, holidays: Holidays | None) -> Feasts:
    """With no calendar, all three feasts are allowed for, and the data show which matter.

    A calendar leaves out any that it does not keep, and adds its other holidays.
    """
    days = week_starts[:, None] + np.arange(7)
    worked, first = _WORKED[(days + 3) % 7], days[0, 0].astype("datetime64[D]").item()
    feasts = _feast_days(first.year - 1, first.year + days.size // 365 + 2)
    if holidays:
        off = holidays.days_off(False, first, days.size).reshape(days.shape)
        feasts = {name: each if _is_kept(each, days, off) else each[:0] for name, each in feasts.items()}

    def within(feast: str, start: int, end: int) -> np.ndarray:
        return np.isin(days, feasts[feast][:, None] + np.arange(start, end + 1))

    closed = [within(feast, *span) for feast, spans in _CLOSED.items() for span in spans]
    around = {
        f"{feast} {start:+d} to {end:+d} days": within(feast, start, end)
        for feast, spans in _AROUND.items()
        for start, end in spans
    }
    if holidays:
        closed.append(others := off & ~np.any(closed, axis=0))
        around |= {"other holidays": others, "the week after them": np.pad(others, ((1, 0), (0, 0)))[:-1]}
    shares = ((np.array(each) * worked).sum(axis=-1).T for each in (closed, list(around.values())))
    return Feasts(next(shares), next(shares), list(around))


def _is_kept(feast: np.ndarray, days: np.ndarray, off: np.ndarray) -> bool:
    """Lately, or on the day after, since a list may leave out Sundays. One that it does not span is kept."""
    listed = days[off]
    recent = feast[(feast >= listed.min() - 1) & (feast <= listed.max())][-3:] if len(listed) else feast[:0]
    return bool(np.isin(recent[:, None] + [0, 1], listed).any(axis=1).sum() * 2 >= len(recent))


@lru_cache(8)
def _feast_days(first_year: int, last_year: int) -> dict[str, np.ndarray]:
    import holidays

    years = range(first_year, last_year + 1)
    singapore = holidays.country_holidays("SG", years=years, observed=False, language="en_US")
    lunar = {day.year: day for day in sorted(singapore.get_named("Chinese New Year"), reverse=True)}
    novembers = np.array([date(year, 11, 1) for year in years], "datetime64[D]")
    dates = {
        "Christmas": [date(year, 12, 25) for year in years],
        "Lunar New Year": sorted(lunar.values()),
        "Thanksgiving": np.busday_offset(novembers, 3, "forward", "Thu"),
    }
    return {name: np.array(each, "datetime64[D]").astype(np.int64) for name, each in dates.items()}
