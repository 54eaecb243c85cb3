"""Finds a table's time columns, and reads each row's time."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.errors import require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading import spans
from epiberg.data.reading.weeks import NUMBERINGS, week_start
from epiberg.data.reading.words import simplify
from epiberg.data.roles import Role

_WEEK_WORDS = (
    r"\w*week|wk|\w*woche|kw|semaine|semana|settimana|vecka|uke|uge|viikko|tydzień|týden|\w*[週周]|\w*주차?"
)
_RELEASE = (
    r"(.*_)?(as_?(of|at)|issued?|releas(e|ed)|version|vintage|snapshot|publi(shed|cation|cacion|cación)"
    r"|extract(ed|ion)?|download(ed)?|(last_?)?updated?|(daten)?stand|veröffentlich\w*|actualizaci[oó]n"
    r"|aggiornamento|mise_[àa]_jour)(_.*)?|.*(更新|發布|发布|版本|時点|기준일|갱신).*"
)
RELEASE = Role(("release",), (_RELEASE,))
DATE = Role(
    ("date", "onset", "time"),
    (
        r"(date|day)_?(of_)?(symptoms?_)?onset|(symptoms?_)?onset_?(date|day)|[發发]病日期?|(발병|증상_?발[생현])일자?|erkrankungs(beginn|datum)|発症(年月)?日",
        r"dates|day|days|day_number|time|t|week_(start|starting|beginning)|日期|日付|年月日|날짜|일자|datum|fecha|data|tag|jour",
        r"(.*_)?date(_.*)?|.*(日期?|일자?|datum)",
        "week_?end(ing)?",
    ),
)
DAY = Role(("day",), ("日|일|tag",))
YEAR = Role(
    ("year",),
    (
        "yr|(mmwr|epi|iso)_?year|(民國|西元|發病|发病|就診)?年[份度別]?|[연년]도?|jahr|année|annee|año|ano|anno|jaar|år|vuosi|rok|yıl|год|ปี",
    ),
)
WEEK = Role(
    ("week",),
    (
        "(epi|mmwr|iso|year)_?week|week_(number|no)|wk|(年|發病|发病|就診)?[週周][別别次]?|주차?|(kalender)?woche|kw|semaine|semana",
        rf"(?!.*(per|day|last|prev|gestat|case|age|count|total|rate|start|end|begin))(.*_)?({_WEEK_WORDS})(_.*)?",
    ),
)
MONTH = Role(
    ("month",), ("year_?month|(年|發病|发病)?月份?|월|monat|mois|m[eê]s|mese|maand|måne?a?d|kuukausi",)
)
QUARTER = Role(("quarter",), ("qtr|季[度別]?|분기|quartal|trimestre",))
TIME_ROLES = (DATE, DAY, YEAR, WEEK, MONTH, QUARTER)
_SPANS = {WEEK: "week", MONTH: "month", QUARTER: "quarter"}
_TAIWAN_CDC = re.compile("健保就診|急診就診|influenza_visits ili_visits|ili_er_visits")
_NUMBER = re.compile(r"-?\d+([.,]\d*)?([eE]\+?\d\d?)?", re.ASCII)
_MOSTLY = 0.5
_MIN_SERIAL = 3000


class Timing(NamedTuple):
    """Each row's time, NaN if missing, counted as `Calendar.first` is; and the header to blame."""

    times: np.ndarray
    unit: str
    dated: bool
    header: str


def has_dates(timing: Timing) -> bool:
    return timing.dated or timing.unit == "year"


def as_days(timing: Timing) -> np.ndarray:
    """The day on which each row's time begins."""
    if timing.unit in ("day", "week"):
        return timing.times
    months = 12 * (timing.times - 1970) if timing.unit == "year" else timing.times
    days = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    return np.where(np.isnan(months), np.nan, days.astype(np.int64))


def read_timing(table: RawTable) -> Timing:
    headers = _besides_releases(table)
    has_year, *has_part = (table.chosen(role) or role.candidates(headers) for role in (YEAR, *_SPANS))
    split, named = has_year and any(has_part), DATE.candidates(headers)
    if table.chosen(DAY) and not split:
        return timing_in(table, table.need(DAY))
    dated = [header for header in named if not split or table.holds(header, cells.day, _MOSTLY)]
    if table.chosen(DATE):
        return timing_in(table, table.need(DATE))
    if dated and not any(map(table.chosen, (YEAR, *_SPANS))):
        return _from_dates(table, named)
    dates = [header for header in headers if table.holds(header, cells.day, _MOSTLY)]
    if (split or not dates or table.chosen(YEAR)) and (year := table.find(YEAR)):
        return _from_year(table, year)
    for role, unit in _SPANS.items():
        if (header := table.find(role)) and table.holds(header, cells.day, _MOSTLY):
            return timing_in(table, header)
        if header and table.holds(header, parser := partial(spans.year_and_part, unit, True), _MOSTLY):
            return _from_spans(table, header, unit, parser)
        if header and not dates:
            return _from_title(table, unit, header)
    dates = dates or [header for header in headers if span_in(table, header)]
    if not dates:
        raise table.lacks(DATE)
    return _from_dates(table, dates)


def _from_dates(table: RawTable, headers: list[str]) -> Timing:
    """Two columns of dates need no question if they are the first and last days of each row's week."""
    if len(headers) == 1:
        return timing_in(table, table.use(DATE, headers[0]))
    if len(headers) == 2 and all(table.holds(header, cells.day) for header in headers):
        ours, theirs = (table.parse(header, cells.day_or_serial, words=True) for header in headers)
        starts = np.minimum(ours, theirs)
        if (np.abs(ours - theirs) == 6).all() and np.ptp(starts % 7) == 0:
            header = table.use(DATE, headers[int(theirs[0] < ours[0])])
            return Timing(starts, "week", True, header)
    raise table.which_column(DATE, headers)


def ends_iso_weeks(table: RawTable, days: np.ndarray) -> bool:
    """Whether a column of week numbers shows that these dates end ISO weeks, and do not start MMWR ones."""
    for header in WEEK.candidates(table.unused):
        for parser in (partial(spans.part, "week"), partial(spans.year_and_part, "week", True)):
            if table.holds(header, parser):
                numbers = table.parse(header, parser, words=True) % 100
                dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
                mmwr = ((dates + pd.Timedelta(days=3)).day_of_year.to_numpy() - 1) // 7 + 1
                return bool((dates.isocalendar().week == numbers).all() and (mmwr != numbers).any())
    return False


def _besides_releases(table: RawTable) -> list[str]:
    """The date of a release is the time of its rows only if they have no other."""
    others = [header for header in table.unused if not RELEASE.candidates([header])]
    if others == table.unused or any(role.candidates(others) for role in TIME_ROLES):
        return others
    return others if any(table.holds(header, cells.day, _MOSTLY) for header in others) else table.unused


def parse_days(table: RawTable, header: str, words: bool = False) -> tuple[np.ndarray, bool]:
    """A column of dates or of day numbers, and whether they are dates. With `words`, a word is no date."""
    sample = table.sample(header)
    require(sample, f"{table.name}: column '{header}' is empty.")
    with_digits = [text for text in sample if any(map(str.isdigit, text))]
    words = words and bool(with_digits)
    sample = with_digits if words else sample
    numbers = [float(text.replace(",", ".")) for text in sample if _NUMBER.fullmatch(text)]
    if 2 * len(numbers) < len(sample) or min(numbers) >= _MIN_SERIAL:
        if numbers and max(numbers) < 1e5:
            table.note(f"Numbers in '{header}' are a spreadsheet's serial numbers of dates.")
        return table.parse(header, cells.day_or_serial, words), True
    return table.parse(header, cells.whole, words), False


def parse_years(table: RawTable, header: str) -> np.ndarray:
    if table.holds(header, cells.day):
        days = table.parse(header, cells.day).astype("datetime64[D]")
        return np.where(np.isnat(days), np.nan, days.astype("datetime64[Y]").astype(int) + 1970)
    minguo = table.minguo or any(re.fullmatch(r"1\d\d", text) for text in table.sample(header))
    table.note_buddhist_years(header, table.sample(header))
    return table.parse(header, partial(spans.year, minguo=minguo), words=True)


def span_in(table: RawTable, header: str) -> tuple[str, cells.Parser] | None:
    """The unit and the parser of a column such as `2021-05`, which is a month unless something says weeks."""
    says_week = table.options.weeks or re.search(rf"(^|_)({_WEEK_WORDS})(_|$)", simplify(header))
    months, weeks = partial(spans.year_and_part, "month", False), partial(spans.year_and_part, "week", True)
    if table.holds(header, weeks, _MOSTLY) and not table.holds(header, cells.day, _MOSTLY):
        no_month = not table.holds(header, cells.number) and not table.holds(header, months, 0.9)
        if not MONTH.candidates([header]) and (says_week or no_month):
            return "week", weeks
    for role, unit in _SPANS.items():
        headed_so = bool(role.candidates([header]))
        parser = partial(spans.year_and_part, unit, headed_so)
        if table.holds(header, parser, _MOSTLY) and (headed_so or not table.holds(header, cells.number)):
            return unit, parser
    return None


def timing_in(table: RawTable, header: str) -> Timing:
    if span := span_in(table, header):
        return _from_spans(table, header, *span)
    days, dated = parse_days(table, header, words=True)
    if not dated and "day" not in simplify(header) and 1800 <= np.nanmin(days) <= np.nanmax(days) <= 2200:
        table.note(f"The numbers in '{header}' are years.")
        return Timing(days, "year", False, header)
    return Timing(days, "day", dated, header)


def _from_year(table: RawTable, header: str) -> Timing:
    years = parse_years(table, header)
    for role in [role for role in _SPANS if table.chosen(role)] or _SPANS:
        if found := table.find(role):
            unit = _SPANS[role]
            if table.holds(found, cells.day):
                return timing_in(table, found)
            if table.holds(found, parser := partial(spans.year_and_part, unit, True)):
                return _from_spans(table, found, unit, parser, words=False)
            parts = table.parse(found, partial(spans.part, unit), words=True)
            yearless = np.isnan(years) & ~np.isnan(parts)
            table.refuse(yearless, header, f"there is a {unit} but no year. Fill it in on every row.")
            timing = _from_parts(table, unit, years, parts, found)._replace(header=header)
            day = table.find(DAY) if role is MONTH else None
            return Timing(_days_of_months(table, timing.times, day), "day", True, header) if day else timing
    return Timing(years, "year", False, header)


def _from_title(table: RawTable, unit: str, header: str) -> Timing:
    """Weeks or months with no year beside them, under a title that names one year."""
    years, parser = set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", table.title)), partial(spans.part, unit)
    needs_year = f"{table.name}: column '{header}' needs a 'year' column beside it, or dates."
    require(len(years) == 1 and table.holds(header, parser, _MOSTLY), needs_year)
    parts = table.parse(header, parser, words=True)
    steps = np.diff(pd.unique(parts[~np.isnan(parts)]))
    require((steps > 0).all() or (steps < 0).all(), needs_year)  # a season runs into a second year
    table.note(f"The year, {min(years)}, was taken from the title.")
    return _from_parts(table, unit, np.full(len(parts), float(min(years))), parts, header)


def _from_spans(table: RawTable, header: str, unit: str, parser: cells.Parser, words: bool = True) -> Timing:
    return _from_parts(table, unit, *np.divmod(table.parse(header, parser, words), 100), header)


def _from_parts(table: RawTable, unit: str, years: np.ndarray, parts: np.ndarray, header: str) -> Timing:
    if unit == "week":
        return Timing(_week_starts(table, years, parts, header), unit, True, header)
    return Timing((years - 1970) * 12 + (parts - 1) * (3 if unit == "quarter" else 1), unit, True, header)


def _days_of_months(table: RawTable, months: np.ndarray, header: str) -> np.ndarray:
    starts = ((np.nan_to_num(months) + later).astype(np.int64).astype("datetime64[M]") for later in (0, 1))
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in starts)
    days = first + table.parse(header, partial(spans.part, "day of the month")) - 1
    table.refuse(days >= following, header, "that month has no such day.")
    return np.where(np.isnan(months), np.nan, days)


def _week_starts(table: RawTable, years: np.ndarray, weeks: np.ndarray, header: str) -> np.ndarray:
    """A week 53 that the usual numbering lacks is kept, under the first numbering that has it."""
    codes, keys = pd.factorize(years * 100 + weeks)
    headers = " ".join(map(simplify, table.headers))
    like_iso = any("-W" in text for text in table.sample(header))
    epidemiological = re.search(r"(epi|mmwr)\w*week", headers)
    headed_iso = re.search(r"iso_?week|woche|\b(kw|uge|uke|vecka|viikko)\b", headers)
    iso = headed_iso or (like_iso and not epidemiological)
    usual = table.options.weeks or ("taiwan" if _TAIWAN_CDC.search(headers) else "iso" if iso else "mmwr")
    starts = {
        name: [week_start(*divmod(int(key), 100), name) for key in keys] for name in (usual, *NUMBERINGS)
    }
    numbering = usual if table.options.weeks else next((name for name in starts if all(starts[name])), usual)
    table.refuse(
        np.array([start is None for start in starts[numbering]] + [False])[codes],
        header,
        f"that year has no week 53 in {NUMBERINGS[numbering]}. Choose the numbering with {option('weeks')}, "
        "or give dates.",
    )
    table.note(f"Week numbers are {NUMBERINGS[numbering]}.")
    if like_iso and numbering == usual == "mmwr" and not table.options.weeks:
        table.warn(
            "The weeks are written like ISO weeks but headed as epidemiological ones, so they start on "
            f"Sunday. If they start on Monday, pass {option('weeks', 'iso')}."
        )
    if numbering != usual:
        table.warn(
            f"It has a week 53 that {NUMBERINGS[usual]} lack, so it was read as {NUMBERINGS[numbering]}. "
            f"Pass {option('weeks')} to confirm or change that."
        )
    return np.array([cells.day(str(start)) for start in starts[numbering]] + [np.nan])[codes]
