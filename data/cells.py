"""What one cell's text means. A table respells numbers and dates first.

Each parser raises ValueError with what it expected.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

Parser = Callable[[str], float]

LARGEST_NUMBER = 1e12
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_ISO_DATE = re.compile(r"(\d{4})[-/](\d{1,2})[-/](\d{1,2})([ T]\d{1,2}:\d{2}.*)?")
_ELAPSED = re.compile(r"(?:(\d+\.?\d*) ?days?,? ?)?(?:(\d+):(\d\d):(\d\d\.?\d*))?", re.IGNORECASE)
_EPOCH = date(1970, 1, 1)
_YES = "1|1.0|1,0|true|yes|y|wahr|ja|j|oui|vrai|sí|si|sì|sim|是|はい|예"
_NO = "0|0.0|0,0|false|no|n|falsch|nein|nee|nej|non|faux|não|否|いいえ|아니오"
_TRUTH = dict.fromkeys(_YES.split("|"), 1) | dict.fromkeys(_NO.split("|"), 0)


def accepts(parser: Parser, text: str) -> bool:
    try:
        parser(text)
    except ValueError:
        return False
    return True


def or_zero(parser: Parser) -> Parser:
    return lambda text: parser(text) if accepts(parser, text) else 0


def number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError("a number")
    if abs(float(text)) > LARGEST_NUMBER:
        raise ValueError(f"a number up to {LARGEST_NUMBER:,.0f}")
    return float(text)


def amount(text: str) -> float:
    if number(text) < 0:
        raise ValueError("a number, zero or more")
    return number(text)


def whole(text: str) -> float:
    if not number(text).is_integer():
        raise ValueError("a whole number")
    return number(text)


def count(text: str) -> float:
    if number(text) < 0 or not number(text).is_integer():
        raise ValueError("a count: a whole number, zero or more")
    return number(text)


def is_elapsed(text: str) -> bool:
    """As pandas, Python and R write a difference of times: `3 days 12:00:00`, `1 day, 0:00:00`, `3 days`."""
    return bool(text and _ELAPSED.fullmatch(text))


def duration(text: str) -> float:
    """A plain number; or a difference of times, in days."""
    if not (text and (match := _ELAPSED.fullmatch(text))):
        return amount(text)
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return days + (hours + (minutes + seconds / 60) / 60) / 24


def flag(text: str) -> float:
    if text.lower() not in _TRUTH:
        raise ValueError("1 or 0")
    return _TRUTH[text.lower()]


@dataclass(frozen=True)
class DateParser:
    """Gives days since 1 January 1970. With `numbers_too`, a table respells plain numbers as dates too."""

    numbers_too: bool

    def __call__(self, text: str) -> float:
        if match := _ISO_DATE.fullmatch(text):
            with suppress(ValueError):
                return (date(*map(int, match.groups()[:3])) - _EPOCH).days
        raise ValueError("a date, such as 2020-02-20")


day, day_or_serial = DateParser(numbers_too=False), DateParser(numbers_too=True)
