"""Negative counts, which withdraw cases that were reported earlier."""

from typing import NamedTuple

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.sources import Origin


class Corrected(NamedTuple):
    """`taken` and `too_large` are each correction's size, by period."""

    values: np.ndarray
    margins: np.ndarray
    taken: np.ndarray
    too_large: np.ndarray


def apply_corrections(values: np.ndarray, margins: np.ndarray) -> Corrected:
    """Take each off the periods before it, the latest first.

    One that is larger than all of those revises periods before the series, and leaves its own unobserved.
    """
    least, most = values - margins, values + margins
    taken, too_large = np.zeros(len(values)), np.zeros(len(values))
    for period in np.flatnonzero(least < 0):
        size, least[period], most[period] = max(-most[period], 0), 0, max(most[period], 0)
        earlier = np.nan_to_num(least[:period][::-1])
        if size > earlier.sum():
            too_large[period], least[period], most[period] = size, np.nan, np.nan
            continue
        shares = np.diff(np.minimum(earlier.cumsum(), size), prepend=0)[::-1]
        least[:period] -= shares
        most[:period] -= shares
        taken[period] = size
    return Corrected((least + most) / 2, np.nan_to_num(most - least) / 2, taken, too_large)


def note_corrections(taken: np.ndarray, too_large: np.ndarray, calendar: Calendar, origin: Origin) -> None:
    unit = calendar.unit

    def described(sizes: np.ndarray) -> str:
        largest = f"{sizes.max():,.0f} on {calendar.label(int(sizes.argmax()))}"
        several = (
            f"{(sizes > 0).sum():,} corrections, of {sizes.sum():,.0f} in all (the largest is {largest}),"
        )
        return f"{several} were" if (sizes > 0).sum() > 1 else f"A correction of {largest} was"

    if taken.any():
        origin.notes.append(f"{described(taken)} taken off the {unit}s before, the latest first.")
    if too_large.any():
        origin.warnings.append(
            f"{described(too_large)} larger than all the earlier counts, and must revise {unit}s before the "
            f"series. Each such {unit} is unobserved."
        )
