"""Negative counts, which withdraw cases that were reported earlier."""

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.sources import Origin


def apply_corrections(
    values: np.ndarray, margins: np.ndarray | float, calendar: Calendar, origin: Origin
) -> tuple[np.ndarray, np.ndarray]:
    """The values and margins, with each correction taken off the periods before it, the latest first.

    One that is larger than all of those revises periods before the series, and leaves its own unobserved.
    Periods run along the first axis, and any others tell series apart.
    """
    lower, upper = values - margins, values + margins
    taken, too_large = np.zeros(len(values)), np.zeros(len(values))
    for period, *series in np.argwhere(lower < 0):
        least, most = lower[:, *series], upper[:, *series]
        size, least[period], most[period] = max(-most[period], 0), 0, max(most[period], 0)
        earlier = np.nan_to_num(least[:period][::-1])
        if size > earlier.sum():
            too_large[period] += size
            least[period] = most[period] = np.nan
            continue
        shares = np.diff(np.minimum(earlier.cumsum(), size), prepend=0)[::-1]
        least[:period] -= shares
        most[:period] -= shares
        taken[period] += size
    _note_corrections(taken, too_large, calendar, origin)
    return (lower + upper) / 2, np.nan_to_num(upper - lower) / 2


def _note_corrections(taken: np.ndarray, too_large: np.ndarray, calendar: Calendar, origin: Origin) -> None:
    unit = calendar.unit

    def described(sizes: np.ndarray) -> str:
        largest = f"{sizes.max():,.0f} on {calendar.label(int(sizes.argmax()))}"
        if (count := (sizes > 0).sum()) == 1:
            return f"A correction of {largest} was"
        return f"{count:,} corrections, of {sizes.sum():,.0f} in all (the largest is {largest}), were"

    if taken.any():
        origin.notes.append(f"{described(taken)} taken off the {unit}s before, the latest first.")
    if too_large.any():
        origin.warnings.append(
            f"{described(too_large)} larger than all the earlier counts, and must revise {unit}s before the "
            f"series. Each such {unit} is unobserved."
        )
