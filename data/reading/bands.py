"""Bands of age, including those that a spreadsheet has turned into dates."""

import re

from epiberg.data.reading.dates import MONTH_NUMBERS
from epiberg.data.reading.words import tidy

OPEN = 1000
_UNITS = re.compile(r"^age[ds]?[_ ]?|(?<=[\d+])\s*(years?( old)?|yrs?|y|[歲岁세]|jahre|ans)(?![a-z])")
_BAND = re.compile(r"(\d{1,3})(?:\s*(?:-|_|~|to|bis|至)\s*(\d{1,3}))?")
_OPEN_BAND = re.compile(
    r"(?:>=|≥|≧)\s*(\d{1,3})|(\d{1,3})[_ ]?(?:\+|plus|(?:and|or) (?:over|older)|(?:\(含\))?及?以上|이상)"
)
_YOUNGEST = re.compile(r"(?:<|under)\s*(\d{1,3})")
_AS_DATE = re.compile(r"(?:\d{4}-)?(\d\d?)[月월-]\s?(\d\d?)[日일]?")


def parse_band(text: str, from_dates: bool = True) -> tuple[int, int] | None:
    """The first age in `5-14`, `age_75_plus`, `30`, `5月14日` or `14-May`, and the age after its last."""
    text = _UNITS.sub("", tidy(text).lower())
    if match := _OPEN_BAND.fullmatch(text):
        return int(match[1] or match[2]), OPEN
    if match := _YOUNGEST.fullmatch(text):
        return 0, int(match[1])
    if match := _BAND.fullmatch(text):
        return int(match[1]), int(match[2] or match[1]) + 1
    if not from_dates:
        return None
    match, pieces = _AS_DATE.fullmatch(text), re.split(r"[-. ]+", text)
    parts = match.groups() if match else [str(MONTH_NUMBERS.get(piece, piece)) for piece in pieces]
    if len(parts) != 2 or not all(part.isdecimal() and len(part) <= 2 for part in parts):
        return None
    first, last = sorted(map(int, parts))
    return first, last + 1


def band_label(band: tuple[int, int]) -> str:
    return f"{band[0]}+" if band[1] == OPEN else f"{band[0]}-{band[1] - 1}"
