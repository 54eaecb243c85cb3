"""The rows that the option `where` chooses."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from epiberg.data.errors import Ambiguous, require_choice
from epiberg.data.reading.bands import parse_band
from epiberg.data.reading.dates import as_iso_dates, looks_like_date
from epiberg.data.reading.words import tidy


def matching_rows(column: pd.Categorical, wanted: Sequence[str], order: str | None, what: str) -> np.ndarray:
    """A date or an age band matches however it is spelled. `order` is that of the dates, if stated."""
    texts = list(map(_folded, column.categories))
    chosen = np.zeros(len(texts), bool)
    for typed in wanted:
        value = _folded(typed)
        found = np.array([text == value for text in texts], bool)
        if looks_like_date(value):
            with suppress(Ambiguous):
                found |= np.array(as_iso_dates(texts, order, False, True)[0]) == value
        elif band := parse_band(value, from_dates=False):
            found |= np.array([parse_band(text) == band for text in texts], bool)
        if not found.any():
            require_choice(what, typed, list(column.categories[:40]))
        chosen |= found
    return chosen[column.codes]


def meaning_of(text: str) -> object:
    """Equal for the spellings of one label. Codes such as 1.2 and 2.1 would pass for one band made a date."""
    return parse_band(_folded(text), from_dates=False) or _folded(text)


def _folded(text: str) -> str:
    return " ".join(tidy(text).casefold().replace("臺", "台").split())
