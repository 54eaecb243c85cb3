"""Whether a column holds new counts or a running total, from its header and from how it moves."""

import re
from typing import NamedTuple

import numpy as np

from epiberg.data.errors import Ambiguous
from epiberg.data.option_names import option
from epiberg.data.reading.words import spellings
from epiberg.data.structure.measures import names_the_measure
from epiberg.data.structure.rows import CountRows, combine, one_row_of_each
from epiberg.data.structure.strata import needed_strata

_CUMULATIVE = re.compile(
    r"(^|_)(cum(cases|deaths|admissions|count)?|\w*[ck]umul\w*|running_total|to_date|so_far|ytd|acum|нарастающим)(_|$)"
    r"|累[計计積积]|누적|누계"
)
_NEW = re.compile(
    r"(^|_)(new|daily|inc|incident|no[nt]_?cumul\w*|neu(e[nr]?|infekt\w+|erkrank\w+)?|nuov[ie]|nuev[oa]s|nov[oa]s"
    r"|nouve(aux|lles)|nieuwe|ny[ae]|nowe|nov[ée]|diari[oa]s|новы[ех])(_|$)|新[增規]|신규"
)
_ONSETS = re.compile(r"(^|_)(onsets|incidence)(_|$)")
_MIN_RISES, _SHORT = 5, 10
_SERIES_JUDGED = 20


class HardlyFalls(Ambiguous):
    """The counts may be a running total, or new ones that grow."""


class Points(NamedTuple):
    """Counts in order of series and then of period, each with one of its rows."""

    series: np.ndarray
    periods: np.ndarray
    counts: np.ndarray
    rows: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        return np.diff(self.series, prepend=-1) != 0

    @property
    def levels(self) -> np.ndarray:
        """The count from which each of the `steps` starts."""
        return self.counts[:-1][~self.starts[1:]]

    @property
    def steps(self) -> np.ndarray:
        """Each change within a series, in standard deviations of Poisson noise."""
        return np.diff(self.counts)[~self.starts[1:]] / np.sqrt(2 * np.maximum(self.levels, 1))


def is_headed_cumulative(texts: list[str]) -> bool:
    names = (form for text in texts for form in spellings(text))
    return any(_CUMULATIVE.search(name) and not re.search("no[nt]_?cumul", name) for name in names)


def is_running_total(rows: CountRows) -> bool:
    table = rows.table
    if table.options.counts:
        return table.options.counts == "cumulative"
    measures = [h for h in table.headers if names_the_measure(h) or h in table.selected]
    only_labels = [labels[0] for h in measures if len(labels := table.column(h).categories) == 1]
    names = [form for text in (rows.header, *only_labels) for form in spellings(text)]
    cumulative = is_headed_cumulative([rows.header, *only_labels])
    if not cumulative and any(map(_NEW.search, names)):
        return False
    points = exact_points(rows, _SERIES_JUDGED)
    if cumulative and (points.steps < -0.3).sum() < max(4, len(points.steps) / 5):
        return True
    if cumulative:
        kind, doubt = Ambiguous, "is headed as a running total, but often falls"
    elif not _hardly_falls(points):
        return False
    elif any(map(_ONSETS.search, names)) and _rises_ever_faster(points):
        table.warn(
            f"Column '{rows.header}' hardly ever falls. It was read as new cases that grow: if it is a "
            f"running total, these results are wrong, and you should pass {option('counts', 'cumulative')}."
        )
        return False
    elif table.falls_elsewhere:
        table.note(f"Column '{rows.header}' hardly falls in these rows. The others show it to be new cases.")
        return False
    else:
        kind, doubt = HardlyFalls, "hardly ever falls, and so looks like a running total"
    raise kind(
        f"{table.name}: column '{rows.header}' {doubt}. Pass {option('counts', 'cumulative')} if it is one, "
        f"or {option('counts', 'new')} if it holds each period's new cases."
    )


def exact_points(rows: CountRows, most: int | None = None) -> Points:
    """The counts that are neither missing nor suppressed; of only the `most` largest series, if given.

    A zero between two counts that go on rising is left out too: in a running total it means no report.
    """
    strata = rows.strata if most and not rows.totalled else needed_strata(rows, besides=rows.totalled)
    series = rows.groups(strata)
    used = ~np.isnan(rows.values) if rows.margins is None else ~np.isnan(rows.values) & (rows.margins == 0)
    if most:
        sizes = np.bincount(series, np.where(used, rows.values, 0))
        used &= (sizes.argsort().argsort() >= len(sizes) - most)[series]
    if not (row := np.flatnonzero(used)).size:
        return Points(row, row, row, row)
    point = combine(series[row], rows.periods[row])
    counts, row = np.bincount(point, rows.values[row]), row[one_row_of_each(point)]
    order = np.lexsort((rows.periods[row], series[row]))
    row = row[order]
    points = Points(series[row].astype(np.int64), rows.periods[row], counts[order], row)
    return Points(*(each[~_false_zeros(points)] for each in points))


def _false_zeros(points: Points) -> np.ndarray:
    places, counted = np.arange(len(points.counts)), points.counts != 0
    before = np.maximum.accumulate(np.where(counted, places, 0))
    after = np.minimum.accumulate(np.where(counted, places, len(places) - 1)[::-1])[::-1]
    earlier, later = points.counts[before], points.counts[after]
    resumes = (points.series[after] == points.series) & (later >= 0.9 * earlier)
    closes = (later == 0) | (points.series[after] != points.series)
    brief = after - before <= 4
    return ~counted & (points.series[before] == points.series) & (earlier >= 5) & (resumes | (closes & brief))


def _hardly_falls(points: Points) -> bool:
    """New counts fall often, and by as much as their noise. A running total's revisions are few or small."""
    steps = points.steps
    rises, falls = (steps > 0).sum(), np.minimum(-steps[steps < 0], 1)
    longest = np.bincount(points.series).max(initial=0)
    if rises >= 2 and not len(falls) and min((points.levels > 0).sum(), longest) >= _SHORT:
        return True
    if rises < _MIN_RISES or longest <= _MIN_RISES or (steps[-2:] < -0.3).all():
        return False
    starts = np.flatnonzero(points.starts)
    highest, last = np.maximum.reduceat(points.counts, starts), points.counts[np.roll(starts, -1) - 1]
    restarts = (steps * np.sqrt(2 * np.maximum(points.levels, 1)) < -0.5 * points.levels).sum()
    ends_high = last.sum() >= 0.75 * highest.sum() or 0 < restarts == len(falls) <= rises / 10
    revised_little = len(falls) <= rises / 2 and falls.sum() <= 0.1 * rises
    return bool(ends_high and revised_little and (longest >= _SHORT or falls.sum() < 0.2))


def _rises_ever_faster(points: Points) -> bool:
    rises = np.bincount(points.periods[1:], np.diff(points.counts) * ~points.starts[1:])
    _, middle, last = (third.mean() for third in np.array_split(rises, 3))
    return bool(last > 1.5 * middle)
