"""Running totals: telling them from new counts, and taking their differences."""

import re

import numpy as np

from epiberg.data.errors import Ambiguous
from epiberg.data.reading.words import spellings
from epiberg.data.structure.measures import kind_of, names_the_measure
from epiberg.data.structure.rows import CountRows, combine, one_row_of_each
from epiberg.data.structure.strata import needed_strata

_CUMULATIVE = re.compile(
    r"(^|_)(cum|\w*[ck]umul\w*|running_total|to_date|so_far|ytd|acum|нарастающим|skumulowan\w*)(_|$)|^cum[a-z]"
    r"|累[計计積积]|누적|누계"
)
_NEW = re.compile(
    r"(^|_)(new|daily|inc|incident|neue?[nr]?|nuov[ie]|nuev[oa]s|nov[oa]s|nouve(aux|lles)|nieuwe|ny[ae]|nowe|nov[ée]"
    r"|diari[oa]s|новы[ех])(_|$)|新[增規]|신규"
)
_ONSETS = re.compile(r"(^|_)(onsets|incidence)(_|$)")
_LEAST_RISES, _SHORT = 5, 10
_SERIES_JUDGED = 20
_REMEDY = "Pass --counts cumulative if it is one, or --counts new if it holds each period's new cases."


def take_differences(rows: CountRows) -> None:
    """Turn running totals into new counts, stratum by stratum. A row that is missing keeps the last total."""
    if not _is_running_total(rows):
        return
    series, periods, totals, row = _series(rows)
    starts = np.diff(series, prepend=-1) != 0
    new = np.where(starts, totals, np.diff(totals, prepend=0))
    if not rows.table.options.counts:
        _refuse_restart(rows, periods, totals, new)

    # A stratum that is renamed or split ends one period, and its cases start again under other labels.
    length, ends = periods.max() + 2, np.append(starts[1:], True)
    ended = np.bincount(periods[ends] + 1, totals[ends], length)
    started = np.bincount(periods[starts], totals[starts], length)
    for period in np.flatnonzero((ended > 0) & (started >= ended)):
        new[np.flatnonzero(starts & (periods == period))[0]] -= ended[period]

    exact = ~np.isnan(rows.values) if rows.margins is None else ~np.isnan(rows.values) & (rows.margins == 0)
    rows.values, rows.margins, rows.differenced = np.where(exact, 0.0, np.nan), None, True
    rows.values[row] = new
    rows.table.origin.notes.append(
        f"Column '{rows.header}' is a running total, so its differences were taken."
    )


def new_by_period(rows: CountRows) -> np.ndarray:
    """The differences, summed over strata; NaN where no stratum has a total.

    The first total is the first period's count, unless it is far too large to be one.
    """
    known = np.bincount(rows.periods, ~np.isnan(rows.values)) > 0
    new = np.where(known, np.bincount(rows.periods, np.nan_to_num(rows.values)), np.nan)
    first, later = int(known.argmax()), new[known][1:15]
    evident = len(later) >= 5 and np.median(later) > 0 and new[first] > max(50, 10 * later.max())
    if not rows.lead_in and (evident or rows.cut_at_start):
        rows.table.origin.warnings.append(
            f"The running total already stands at {new[first]:,.0f} on {rows.calendar.label(first)}. Those "
            f"cases have no dates and were set aside, so that {rows.calendar.unit} is unobserved."
        )
        new[first] = np.nan
    return new


def _is_running_total(rows: CountRows) -> bool:
    table = rows.table
    if table.options.counts:
        return table.options.counts == "cumulative"
    measure = [
        table.column(h).categories for h in table.headers if names_the_measure(h) or h in table.selected
    ]
    labels = [each[0] for each in measure if len(each) == 1]
    names = [form for text in (rows.header, *labels) for form in spellings(text)]
    if any(map(_CUMULATIVE.search, names)) or "running total" in map(kind_of, labels):
        return True
    if any(map(_NEW.search, names)):
        return False
    series, _, totals, _ = _series(rows, _SERIES_JUDGED)
    if _hardly_falls(series, totals) and (_levels_off(series, totals) or not any(map(_ONSETS.search, names))):
        raise Ambiguous(
            f"{table.name}: column '{rows.header}' hardly ever falls, and so looks like a running total. "
            f"{_REMEDY}"
        )
    return False


def _series(rows: CountRows, most: int | None = None) -> tuple[np.ndarray, ...]:
    """The series, period, count and row of each exact count, in order; of only the `most` largest series."""
    strata = rows.strata if most and not rows.totalled else needed_strata(rows, besides=rows.totalled)
    series = rows.groups(strata)
    used = ~np.isnan(rows.values) if rows.margins is None else ~np.isnan(rows.values) & (rows.margins == 0)
    if most:
        sizes = np.bincount(series, np.where(used, rows.values, 0))
        used &= (sizes.argsort().argsort() >= len(sizes) - most)[series]
    if not (row := np.flatnonzero(used)).size:
        return (row,) * 4
    point = combine(series[row], rows.periods[row])
    totals, row = np.bincount(point, rows.values[row]), row[one_row_of_each(point)]
    order = np.lexsort((rows.periods[row], series[row]))
    return series[row[order]].astype(np.int64), rows.periods[row[order]], totals[order], row[order]


def _steps(series: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each change within a series, in standard deviations of Poisson noise; and the count before it."""
    same = np.diff(series) == 0
    return (np.diff(totals) / np.sqrt(2 * np.maximum(totals[:-1], 1)))[same], totals[:-1][same]


def _hardly_falls(series: np.ndarray, totals: np.ndarray) -> bool:
    """New counts fall often, and by as much as their noise. A running total's revisions are few or small."""
    steps, levels = _steps(series, totals)
    rises, falls = (steps > 0).sum(), np.minimum(-steps[steps < 0], 1)
    longest = np.unique(series, return_counts=True)[1].max(initial=0)
    if rises >= 2 and not len(falls) and min((levels > 0).sum(), longest) >= _SHORT:
        return True
    if rises < _LEAST_RISES or longest <= _LEAST_RISES:
        return False
    starts = np.flatnonzero(np.diff(series, prepend=-1))
    highest, last = np.maximum.reduceat(totals, starts), totals[np.append(starts[1:], len(totals)) - 1]
    restarts = (np.diff(totals) < -0.8 * totals[:-1])[np.diff(series) == 0].sum()
    ends_high = last.sum() >= 0.75 * highest.sum() or 0 < restarts == len(falls) <= rises / 10
    revised_little = len(falls) <= rises / 2 and falls.sum() <= 0.1 * rises
    return bool(ends_high and revised_little and (longest >= _SHORT or falls.sum() < 0.2))


def _levels_off(series: np.ndarray, totals: np.ndarray) -> bool:
    """Whether a third of the changes are far too small for new counts of that size."""
    steps, levels = _steps(series, totals)
    return bool(((np.abs(steps) < 0.3) & (levels >= 20)).sum() >= max(4, len(steps) / 3))


def _refuse_restart(rows: CountRows, periods: np.ndarray, totals: np.ndarray, new: np.ndarray) -> None:
    change, level = np.bincount(periods, new), np.bincount(periods, totals)
    if (restarts := (-change > np.maximum(level, 20))).any():
        raise Ambiguous(
            f"{rows.table.name}: the running total '{rows.header}' loses over half of its cases on "
            f"{rows.calendar.label(int(restarts.argmax()))}. If it starts again there, choose one side with "
            "--from or --until. If that is a correction, pass --counts cumulative; and if these are each "
            "period's new cases, --counts new."
        )
