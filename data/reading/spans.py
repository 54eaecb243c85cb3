"""Years, quarters, months and weeks written in one cell.

Each parser raises ValueError with what it expected.
"""

import re

from epiberg.data.option_names import option
from epiberg.data.reading.dates import MINGUO, MONTH_NUMBERS, common_era

_YEAR = r"(?P<year>\d{4}|1\d\d|民[國国]\s*\d{1,3})"
_BETWEEN = r"\s*[-/_.年년]?\s*"
_MONTH = r"(?P<part>\d\d?|[^\W\d_]{3,})\.?\s*[月월]?"
_FORMS = {
    "month": (rf"{_YEAR}\s*[-/_.年년 m]\s*{_MONTH}", rf"{_MONTH}[-/., ]+(?P<year>\d{{4}})"),
    "quarter": (
        rf"{_YEAR}{_BETWEEN}(q|第(?=.季)|(?=.분기))(?P<part>[1-4])(季度?|분기)?",
        r"q(?P<part>[1-4])[-/ ]+(?P<year>\d{4})",
    ),
    "week": (
        rf"{_YEAR}{_BETWEEN}(w|wk|week|kw|se?|第?(?=\d+\s*[週周주]))\s*(?P<part>\d\d?)\s*[週周주]?",
        r"(w|week|kw)\s*(?P<part>\d\d?)[-/, ]+(?P<year>\d{4})",
    ),
}
_DIGITS_ONLY = r"(?P<year>\d{4})[-/_. ]?(?P<part>\d\d)|(?P<year_>\d{4})[-/_ ](?P<part_>\d)"
PARTS = {"month": 12, "quarter": 4, "week": 53, "day of the month": 31}


def year(text: str, minguo: bool = False) -> float:
    """Three digits are a Minguo year, and so are two if `minguo`."""
    text = f"{float(text):g}" if re.fullmatch(r"\d\.\d+[eE]\+?0*3", text) else text
    if match := re.fullmatch(r"(民[國国]\s*)?(\d{1,4})\.?0*\s*[年년]?度?", text):
        number = int(match[2])
        if number < 200 and (match[1] or minguo or number >= 100):
            return number + MINGUO
        if 1000 <= number <= 2999:
            return common_era(number)
    raise ValueError(
        f"a year of four digits, or a Minguo year (for which two digits need {option('dates', 'minguo')})"
    )


def part(unit: str, text: str) -> float:
    """The number in `7`, `W07`, `第7週`, `Q3` or `Jul`."""
    text = f"{float(text):g}" if re.fullmatch(r"\d(\.\d+)?[eE]\+?0*[01]", text) else text.lower().rstrip(".")
    match = re.fullmatch(
        r"(?:q|w|wk|week|kw|woche|se|sem|semana|semaine|settimana|uge|uke|v|vecka|第)?\s*(\d\d?)(?:\.0+)?\s*(?:[週周月日주월일]|季度?|분기)?",
        text,
    )
    number = int(match[1]) if match else MONTH_NUMBERS.get(text, 0) * (unit == "month")
    if not 1 <= number <= PARTS[unit]:
        raise ValueError(f"a {unit} from 1 to {PARTS[unit]}")
    return number


def year_and_part(unit: str, headed_so: bool, text: str) -> float:
    """100 × year + part, from `2020-03`, `Mar 2020`, `2020Q1` or `2020-W05`; and `202005` if `headed_so`."""
    for form in (*_FORMS[unit], *[_DIGITS_ONLY] * headed_so):
        if match := re.fullmatch(form, text.lower()):
            return 100 * year(match["year"] or match["year_"]) + part(unit, match["part"] or match["part_"])
    if headed_so and (match := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text)):
        return 100 * year(match[2]) + part(unit, match[1])
    raise ValueError(f"a {unit} with its year, written like the others")
