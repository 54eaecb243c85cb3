"""Reading tables, calendars, and the bundled published tables."""

from epiberg.data.bundled import example
from epiberg.data.counts import Counts, read_counts
from epiberg.data.durations import Durations, read_durations
from epiberg.data.errors import InputError
from epiberg.data.options import ReadOptions
from epiberg.data.rounds import Rounds, read_rounds

__all__ = [
    "Counts",
    "Durations",
    "InputError",
    "ReadOptions",
    "Rounds",
    "example",
    "read_counts",
    "read_durations",
    "read_rounds",
]
