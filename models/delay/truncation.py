"""Right truncation: which cases were known at a date, and what they can show of long delays."""

from dataclasses import replace

import numpy as np
from scipy import special

from epiberg.data.errors import counted, require
from epiberg.data.event_windows import EventWindows
from epiberg.data.option_names import option
from epiberg.data.sources import Origin

_WELL_FOLLOWED = 10
_BY_CHANCE = 0.005
_MIN_SHARE_CUT = 0.01


def known_at(windows: EventWindows, as_of: object, origin: Origin) -> EventWindows:
    """The cases whose second event had come by the end of that day. `origin` is told what was done."""
    day = windows.day_of(as_of, option("as_of"))
    label, cutoff = windows.calendar.label, day + 1.0
    starts = windows.bounds[[0, 2]].max(axis=0)
    known = starts < cutoff
    require(
        known.sum() >= 2,
        f"{origin.name}: {known.sum()} of its delays had ended by {label(day)}, and a fit needs at least 2. "
        f"They end from {label(int(starts.min()))} to {label(int(starts.max()))}: give a later "
        f"{option('as_of')}.",
    )
    bounds = windows.bounds[:, known]
    require(
        ((bounds[2] > bounds[0]) | (bounds[3] < cutoff)).any(),
        f"{origin.name}: by {label(day)} no case had been followed for long enough to show its delay. Give a "
        f"later {option('as_of')}.",
    )
    origin.notes.append(f"{known.sum():,} delays had ended by {label(day)}, and were fitted as cut off then.")
    if not known.all():
        origin.notes.append(f"{counted((~known).sum(), 'case', 'was')} set aside for ending later.")
    if straddling := int((bounds[3] > cutoff).sum()):
        origin.warnings.append(
            f"In {counted(straddling, 'case')} the second window runs past {label(day)}. The event was taken "
            "to have come by then: remove any case that was not yet known on that day."
        )
    bounds[3] = np.minimum(bounds[3], cutoff)
    return replace(windows, bounds=bounds, cutoff=cutoff)


def longest_visible(windows: EventWindows) -> float:
    """The longest delay that more than a few cases had time for."""
    start, end = windows.bounds[:2]
    follow_up = np.sort(windows.cutoff - (start + np.minimum(end, windows.cutoff)) / 2)
    return float(follow_up[-min(_WELL_FOLLOWED, -(-len(follow_up) // 4))])


def day_cut_short(windows: EventWindows) -> int | None:
    """The day on which a line list stops, if it stops before its recent cases' delays could have ended.

    Were it complete, those cases would have delays like the rest, and so many would end after that day. The
    last few days are tried, since one mistyped date would hide the true end.
    """
    first, _, second, _ = windows.bounds
    delays = np.sort(second - first)
    for day in (day for day in windows.last_days if day + 1 < windows.cutoff):
        ended_by = np.searchsorted(delays, [day - first, windows.cutoff - 1 - first], "right")
        expected = (1 - ended_by[0] / ended_by[1]).sum()
        if (
            expected > _MIN_SHARE_CUT * len(first)
            and special.pdtr((second > day).sum(), expected) < _BY_CHANCE
        ):
            return day
    return None
