"""Dates, however they are spelled. A column keeps to one convention."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta

from epiberg.data.errors import Ambiguous
from epiberg.data.option_names import option
from epiberg.data.reading.words import tidy

ORDERS = {
    "day-first": "day first",
    "month-first": "month first",
    "year-first": "year first",
    "minguo": "in Minguo years",
}
FROM_1904 = "1904"
MINGUO = 1911
BUDDHIST = 543
BUDDHIST_YEARS = range(2440, 2660)
_JAPANESE_ERAS = {"令和": 2018, "r": 2018, "平成": 1988, "h": 1988}
_JAPANESE_YEAR = re.compile(r"^(令和|平成|[rh])\s*(\d\d?|元)(?=\s*[年./-])")
_MONTHS = (
    "jan|janv|january|januar|jän|janvier|ene|enero|gen|gennaio|januari|janeiro",
    "feb|febr|february|februar|fév|févr|février|febrero|febbraio|februari|fev|fevereiro",
    "mar|march|mär|mrz|märz|mars|marzo|mrt|maart|março",
    "apr|april|avr|avril|abr|abril|aprile",
    "may|mai|mayo|mag|maggio|mei|maio",
    "jun|june|juni|juin|junio|giu|giugno|junho",
    "jul|july|juli|juil|juillet|julio|lug|luglio|julho",
    "aug|august|août|ago|agosto|augustus",
    "sep|sept|september|septembre|septiembre|set|settembre|setembro",
    "oct|october|okt|oktober|octobre|octubre|ott|ottobre|out|outubro",
    "nov|november|novembre|noviembre|novembro",
    "dec|december|dez|dezember|déc|décembre|dic|diciembre|dicembre|dezembro",
)
MONTH_NUMBERS = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split("|")}
_FILLERS = ("st", "nd", "rd", "th", "of", "de", "er")
_AROUND = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]*\s*|\s*(\(.{1,4}\)|星期.|.요일)$"
    r"|(t|\s+|,\s*|(?<=[日일]))([上下]午|오[전후])?\s*\d\d?:\d\d.*$"
)
_MARKED = re.compile(
    r"(?P<era>(中華)?民[國国]\s*)?(\d{1,4})\s*[年년]\s*(\d\d?)\s*[月월]\s*(\d\d?)\s*[日일號号]?"
)
_THREE_PARTS = re.compile(r"(?P<era>民[國国]\s*)?(\d{1,4})\s*([-/. ])\s*(\d\d?)\s*\3\s*(\d{1,4})\.?")
_SERIAL = re.compile(r"(\d{4,5})([.,]\d+)?")
_SERIAL_ZEROS = {False: date(1899, 12, 30), True: date(1904, 1, 1)}


def looks_like_date(text: str) -> bool:
    return bool(_readings(tidy(text), None))


def as_iso_dates(
    texts: list[str], stated: str | None, taiwanese: bool, numbers_too: bool, from_1904: bool = False
) -> tuple[list[str], str | None]:
    """Written as year-month-day, and the order that was chosen if one had to be.

    What is no date is left as it is.

    With `numbers_too`, serial numbers and runs of digits like 20200220 are dates.
    """
    serial_zero = _SERIAL_ZEROS[from_1904 or stated == FROM_1904] if numbers_too else None
    stated = None if stated == FROM_1904 else stated
    readings = [_readings(text, serial_zero) for text in texts]
    dated = [each for each in readings if each]
    orders = [order for order in ([stated] if stated else ORDERS) if all(each.get(order) for each in dated)]
    if not orders:  # the caller names the first row that breaks the likeliest convention
        orders = [stated or max(ORDERS, key=lambda order: sum(order in each for each in dated))]
    outcomes = {tuple(each.get(order) for each in dated): order for order in reversed(orders)}
    order = _choose(outcomes, taiwanese, texts, readings) if len(outcomes) > 1 else orders[0]
    mattered = any(len(each) < len(ORDERS) or len(set(each.values())) > 1 for each in dated)
    return [
        str(each[order]) if order in each else text for text, each in zip(texts, readings, strict=True)
    ], order if mattered else None


def has_buddhist_year(text: str) -> bool:
    years = re.findall(r"(?<![\d.:])\d{4}(?!\d)|^\d{4}(?=\d{4}$)|(?<=\d\.)\d{4}$", text)
    return any(int(year) in BUDDHIST_YEARS for year in years)


def common_era(year: int) -> int:
    return year - BUDDHIST * (year in BUDDHIST_YEARS)


def _full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def _choose(
    outcomes: Mapping[tuple, str], taiwanese: bool, texts: list[str], readings: list[dict[str, date]]
) -> str:
    spans = {order: (max(days) - min(days)).days + 1 for days, order in outcomes.items()}
    # Taking a day for a two-digit year scatters the dates over decades, and such a reading is no rival.
    left = [order for order, span in spans.items() if span < 5 * 365 or span < 5 * min(spans.values())]
    consecutive = [order for days, order in outcomes.items() if 1 < len(set(days)) == spans[order]]
    left = consecutive or left
    if set(left) == {"year-first", "minguo"} and taiwanese:
        return "minguo"
    if len(left) == 1:
        return left[0]
    first, second = sorted(left, key=list(ORDERS).index)[:2]
    text, each = next(
        pair for pair in zip(texts, readings, strict=True) if pair[1].get(first) != pair[1].get(second)
    )
    raise Ambiguous(
        f"'{text}' could be {each[first]} or {each[second]}. Choose with {option('dates', first)} or "
        f"{option('dates', second)}."
    )


def _readings(text: str, serial_zero: date | None) -> dict[str, date]:
    """The date under each order that can read the text. A spelling with one meaning has it under all.

    Plain numbers are dates only if there is a `serial_zero`.
    """
    text = _JAPANESE_YEAR.sub(
        lambda era: str(_JAPANESE_ERAS[era[1]] + int(era[2].replace("元", "1"))),
        _AROUND.sub("", text.lower()),
    )
    found = {}
    for order, (year, month, day) in _parts(text, serial_zero).items():
        with suppress(ValueError):
            found[order] = date(common_era(year), month, day)
    return found


def _parts(text: str, serial_zero: date | None) -> dict[str, tuple[int, int, int]]:
    if match := _MARKED.fullmatch(text):
        return _year_first(match[3], int(match[4]), int(match[5]), bool(match["era"]), "년" not in text)
    if match := _THREE_PARTS.fullmatch(text):
        first, middle, last = match[2], int(match[4]), match[5]
        found = {}
        if len(last) <= 2 and len(first) > 1:
            found = _year_first(first, middle, int(last), bool(match["era"]), True)
        if not match["era"] and len(first) <= 2 and len(last) in (2, 4):
            found["day-first"] = _full_year(last), middle, int(first)
            found["month-first"] = _full_year(last), int(first), middle
        return found
    if serial_zero and (match := re.fullmatch(r"(\d{3,4})(\d\d)(\d\d)(\.0)?", text)):
        return _year_first(match[1], int(match[2]), int(match[3]), False, True)
    if serial_zero and (match := _SERIAL.fullmatch(text)):
        return dict.fromkeys(ORDERS, (serial_zero + timedelta(int(match[1]))).timetuple()[:3])
    return _with_named_month(text)


def _year_first(
    digits: str, month: int, day: int, minguo: bool, could_be_minguo: bool
) -> dict[str, tuple[int, int, int]]:
    year = int(digits)
    if minguo or len(digits) == 3:
        return dict.fromkeys(ORDERS, (year + MINGUO, month, day)) if year < 200 else {}
    if len(digits) == 4:
        return dict.fromkeys(ORDERS, (year, month, day))
    return {"year-first": (_full_year(digits), month, day)} | (
        {"minguo": (year + MINGUO, month, day)} if could_be_minguo and year >= 69 else {}
    )


def _with_named_month(text: str) -> dict[str, tuple[int, int, int]]:
    tokens = [token for token in re.findall(r"\d+|[^\W\d_]+", text) if token not in _FILLERS]
    months = [MONTH_NUMBERS[token] for token in tokens if token in MONTH_NUMBERS]
    numbers = [token for token in tokens if token.isdecimal()]
    if len(tokens) != 3 or len(months) != 1 or len(numbers) != 2 or max(map(len, numbers)) > 4:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return dict.fromkeys(ORDERS, (_full_year(year), months[0], int(day))) if len(year) in (2, 4) else {}
