"""Which durations had ended when they were recorded."""

import re

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import Ambiguous, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.grid import where_text
from epiberg.data.reading.words import simplify, spellings, tidy
from epiberg.data.roles import Role

_CUT_SHORT = (
    r"(is_|was_)?(right_?)?censored(_(flag|yn|right))?|ongoing|(rechts_?)?zensiert|censur([ée]e?|[ae]d[oa]|ato)"
    r"|gecensureerd|打ち?切り|右?[删刪]失|右?設限|중도_?절단"
)
OBSERVED = Role(("observed",), ("(is_)?(uncensored|not_censored|ended)|event(_(observed|occurred))?|status",))
CENSORED = Role(("censored",), (_CUT_SHORT,))
_AT_LEAST = re.compile(r"(?:>=?|≥)\s*(.+)|(.+?)\s*\+")
_SAYS_CUT_SHORT = re.compile(rf"{_CUT_SHORT}|right|alive|still_\w+|lost_to_follow_?up")
# In survival analysis, a column called `cens` is 1 where the event was seen as often as where it was not.
_DOUBTFUL = re.compile(
    r"(.*_)?(\w*[cz]ens\w*|flag|indicator|delta|outcome|complete\w*|died|dead|death|alive|still|lost|open)(_.*)?"
)
_TRAIT = re.compile(
    r"(.*_)?(sex|gender|(fe)?male|vaccin\w*|treat\w*|group|arm|age\w*|hospital\w*|travel\w*|import\w*|severe)(_.*)?"
)


def read_ended(table: RawTable, duration: str) -> np.ndarray:
    """1 where a duration ended, 0 where it was cut short, and NaN where that is unknown.

    A duration written as `10+` or `>10` was cut short.
    """
    open_ended = where_text(table.column(duration), lambda text: _AT_LEAST.fullmatch(tidy(text)))
    return np.where(open_ended, 0, _marks(table))


def read_ended_between_dates(table: RawTable) -> np.ndarray:
    """As `read_ended`, for a line list, whose `status` more often says how a case was confirmed."""
    labels = [
        header
        for header in OBSERVED.candidates(table.unused)
        if not (table.holds(header, cells.flag) or _says_cut_short(table, header))
    ]
    table.pooled = [*table.pooled, *labels]
    return _marks(table)


def _marks(table: RawTable) -> np.ndarray:
    require(
        not (table.chosen(OBSERVED) and table.chosen(CENSORED)), "Name only one of observed and censored."
    )
    chosen = table.chosen(OBSERVED) or table.chosen(CENSORED)
    free = [chosen] if chosen else [h for h in table.unused if h not in table.settled]
    for header in free:
        if _says_cut_short(table, header) and _is_about_ending(table, header):
            return _from_words(table, table.use(OBSERVED, header))
    if table.chosen(CENSORED) or (not chosen and CENSORED.candidates(free)):
        header = table.need(CENSORED)
        table.note(f"In '{header}', 1 marks a duration that had not ended.")
        return 1 - _flags(table, header)
    if chosen or OBSERVED.candidates([h for h in table.unused if h not in table.pooled]):
        return _observed(table, table.need(OBSERVED))
    for header in free:
        if _may_mark_censoring(table, header):
            raise Ambiguous(
                f"{table.name}: column '{header}' may mark censoring, and does not say which way. Pass "
                f"{option('columns', {'observed': header})} if 1 or 'died' marks a duration that ended, or "
                f"{option('columns', {'censored': header})} if 1 marks one that had not. If neither, pass "
                f"{option('pool', header)}."
            )
    return np.ones(len(table))


def _says_cut_short(table: RawTable, header: str) -> bool:
    return any(_SAYS_CUT_SHORT.fullmatch(simplify(text)) for text in table.sample(header))


def _is_about_ending(table: RawTable, header: str) -> bool:
    """`right` could be a side of the body, and someone `alive` may have reached the end that was timed."""
    stated = header in (table.chosen(OBSERVED), table.chosen(CENSORED)) or "cens" in header.lower()
    return stated or not {"right", "alive"} & set(map(simplify, table.sample(header)))


def _from_words(table: RawTable, header: str) -> np.ndarray:
    column = table.column(header)
    table.refuse(
        where_text(column, lambda text: re.match("left|interval", simplify(text))),
        header,
        "only censoring on the right can be read. Give this case a window of exposure, or remove it.",
    )
    cut_short = where_text(column, lambda text: _SAYS_CUT_SHORT.fullmatch(simplify(text)))
    table.note(f"In '{header}', '{column[cut_short.argmax()]}' marks a duration that had not ended.")
    return 1.0 - cut_short


def _observed(table: RawTable, header: str) -> np.ndarray:
    if set(table.sample(header)) == {"1", "2"} and table.chosen(OBSERVED):
        table.warn(f"In '{header}', 2 was taken to mark a duration that ended, as in R.")
        return table.parse(header, cells.count) - 1
    if simplify(header) == "status" and not table.chosen(OBSERVED):
        table.warn(
            f"In '{header}', 1 was taken to mark a duration that ended. If it marks one that had not, pass "
            f"{option('columns', {'censored': header})}."
        )
    return table.parse(header, cells.flag)


def _flags(table: RawTable, header: str) -> np.ndarray:
    """A column that only ever says yes is blank for no."""
    crossed = where_text(table.column(header), lambda text: simplify(text) == "x")
    flags = np.where(crossed, 1, table.parse(header, cells.flag))
    return flags if (flags == 0).any() else np.nan_to_num(flags)


def _may_mark_censoring(table: RawTable, header: str) -> bool:
    forms = spellings(header)
    if any("censor" in form for form in forms) or "alive" in map(simplify, table.sample(header)):
        return True
    two_valued = table.holds(header, cells.flag) and len(set(map(cells.flag, table.sample(header)))) == 2
    alone = len(table.unused) == 1 and not any(map(_TRAIT.fullmatch, forms))
    return two_valued and (alone or any(map(_DOUBTFUL.fullmatch, forms)))


def duration_or_at_least(text: str) -> float:
    match = _AT_LEAST.fullmatch(text)
    return cells.duration(match[1] or match[2] if match else text)
