"""The time of day in a cell that holds a date."""

import math
import re

from epiberg.data.reading.words import tidy

_CLOCK = re.compile(
    r"(?P<before>[上下]午|오[전후])?\s*(?<!\d)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?P<after>[ap](?=\.?m))?"
)
_SERIAL = re.compile(r"\d{4,5}[.,](\d+)")
_AFTERNOON = ("下午", "오후", "p")


def time_of_day(text: str) -> float:
    """As a share of the day, whatever zone follows it. NaN if the cell has none."""
    text = tidy(text).lower()
    if serial := _SERIAL.fullmatch(text):
        return float(f"0.{serial[1]}") or math.nan
    if not (clock := _CLOCK.search(text)):
        return math.nan
    hours, minutes, seconds = (float(part or 0) for part in clock.group(2, 3, 4))
    if half := clock["before"] or clock["after"]:
        hours = hours % 12 + 12 * (half in _AFTERNOON)
    return (hours + (minutes + seconds / 60) / 60) / 24
