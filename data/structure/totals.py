"""Totals that stand among their parts, found by their labels or by arithmetic. Each case is counted once."""

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from epiberg.data.errors import Ambiguous, listed
from epiberg.data.option_names import option
from epiberg.data.reading.grid import has_few_labels, labels_in, where_text
from epiberg.data.structure import sums
from epiberg.data.structure.labels import may_name_everyone, names_a_subset, names_everyone, nested_bands
from epiberg.data.structure.rows import CountRows, combine, one_row_of_each

_MAX_SUBSETS = 32


def count_each_case_once(rows: CountRows, kept_apart: Collection[str]) -> None:
    """A total stands in for its parts, since it has the cases that fit none; but not in `kept_apart`.

    A column that the user has selected on or pooled is left alone.
    """
    free = [h for h in rows.strata if h not in rows.table.settled]
    doubts = {}
    for header in free:
        _set_aside_subsets(rows, header)
        doubts[header] = _use_named_total(rows, header, header in kept_apart)
        if header not in kept_apart:
            _use_widest_bands(rows, header)
    while any(_use_sum(rows, header, header in kept_apart) for header in free):
        pass
    for header in free:
        if (doubt := doubts[header]) and header not in rows.totalled:
            raise doubt
        _check_for_copies(rows, header)


def _groupings(rows: CountRows, header: str) -> Iterator[list[str]]:
    """The sets of other strata within which a total might stand, from all of them to none."""
    others = [h for h in rows.strata if h != header and len(rows.table.column(h).categories) > 1]
    sizes = (
        range(len(others), -1, -1) if 2 ** len(others) <= _MAX_SUBSETS else (len(others), len(others) - 1, 0)
    )
    return (list(subset) for size in sizes for subset in combinations(others, size))


def _use_named_total(rows: CountRows, header: str, split: bool) -> Ambiguous | None:
    """Gives the question to ask if a label says total and the counts do not bear it out."""
    table, codes = rows.table, rows.table.column(header).codes
    if not (alias := _column_that_names_a_total(rows, header)):
        return None
    column, sizes = table.column(alias), np.bincount(codes, np.nan_to_num(rows.values))
    total = codes == max(np.unique(codes[where_text(column, may_name_everyone)]), key=sizes.__getitem__)
    label = column[total.argmax()]
    for within in _groupings(rows, header):
        cell = rows.groups(within, by_period=True)
        with_total, with_parts = (np.bincount(cell, each) > 0 for each in (total, ~total))
        if 2 * (with_total & with_parts).sum() > with_total.sum():
            break
    size, largest, parts = _beside_its_parts(rows, total, ~total, cell)
    adds_up = abs(size - parts) <= 0.15 * size and (len(sizes) > 2 or size == parts)
    if adds_up or (names_everyone(label) and (split or size >= 0.9 * largest)):
        _keep_one_of(rows, header, total, cell, split, alias)
    elif names_everyone(label) or size >= largest:
        return _question(rows, alias, label, header)
    return None


def _column_that_names_a_total(rows: CountRows, header: str) -> str | None:
    """The stratum's own, or one that goes with it as a region's name does with its code."""
    table, codes = rows.table, rows.table.column(header).codes
    for alias in dict.fromkeys([header, *table.unused]):
        if alias == header or any(map(may_name_everyone, table.sample(alias))):
            column = table.column(alias)
            named = where_text(column, may_name_everyone) if has_few_labels(column) else codes < 0
            if named.any() and not named.all() and combine(codes, column.codes).max() <= codes.max():
                return alias
    return None


def _beside_its_parts(rows: CountRows, total: np.ndarray, parts: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The sums of the total, of its largest part and of all its parts, where the total has a count."""
    values, largest = np.nan_to_num(rows.values), np.zeros(cell.max() + 1)
    np.maximum.at(largest, cell[parts], values[parts])
    by_cell = np.array([np.bincount(cell, values * total), largest, np.bincount(cell, values * parts)])
    return by_cell[:, np.bincount(cell, total & ~np.isnan(rows.values)) > 0].sum(axis=1)


def _set_aside_subsets(rows: CountRows, header: str) -> None:
    column = rows.table.column(header)
    if has_few_labels(column) and (subset := where_text(column, names_a_subset)).any() and not subset.all():
        labels = listed(labels_in(column, subset), "or", 4)
        rows.table.note(f"Rows where '{header}' is {labels} are within other rows, and were set aside.")
        rows.keep(~subset)


def _use_widest_bands(rows: CountRows, header: str) -> None:
    column = rows.table.column(header)
    for wide, inside in nested_bands(column):
        total, parts = column.codes == wide, np.isin(column.codes, inside)
        cell = rows.groups(next(_groupings(rows, header)), by_period=True)
        size, largest, _ = _beside_its_parts(rows, total, parts, cell)
        if size >= largest and (covered := parts & (np.bincount(cell, total) > 0)[cell]).any():
            rows.table.note(
                f"In '{header}', {listed(list(column.categories[inside]), most=4)} were set aside, since "
                f"'{column.categories[wide]}' holds them."
            )
            rows.keep(~covered)
            _use_widest_bands(rows, header)
            return


def _question(rows: CountRows, shown: str, label: str, header: str) -> Ambiguous:
    return Ambiguous(
        f"{rows.table.name}: the rows where '{shown}' is '{label}' may be the total of the others, which "
        f"would then count twice. Use them alone with {option('where', {shown: label})}. If they are a part "
        f"like the others, pass {option('pool', header)}."
    )


def _use_sum(rows: CountRows, header: str, split: bool) -> bool:
    """Whether a total was found that no label gives away."""
    table = rows.table
    if len(table.column(header).categories) < 3:
        return False
    series = rows.groups(rows.strata)
    row_of = one_row_of_each(series)
    # A total may begin before its parts are published, or go on after them.
    busy = np.flatnonzero(2 * (listed_in := np.bincount(rows.periods)) > listed_in.max())
    shared = (busy[0] <= rows.periods) & (rows.periods <= busy[-1])
    totals = np.bincount(series, np.nan_to_num(rows.values) * shared)
    margins = 0 * totals if rows.margins is None else np.bincount(series, rows.margins * shared)
    code = table.column(header).codes[row_of]
    for within in _groupings(rows, header):
        group = np.zeros(len(totals), np.int64)
        for other in within:
            group = combine(group, table.column(other).codes[row_of])
        member = combine(group, code)
        group_of, rank = (each[one_row_of_each(member)] for each in (group, np.bincount(code, totals)[code]))
        groups = sums.screen(group_of, np.bincount(member, totals), np.bincount(member, margins), rank)
        if not (groups.plausible & (groups.parts > 1)).any():
            continue
        by_row = member[series]
        found = sums.agreement(groups, group_of, by_row, rows, shared)
        several = np.bincount(group_of) > 1
        if groups.plausible.sum() >= 0.8 * several.sum():  # small groups borrow the others' evidence
            together = found.pooled(groups.plausible)
            proven, doubted = together.proven(sums.CERTAIN), together.always | together.near(groups)
        else:
            proven, doubted = groups.plausible & False, groups.plausible & False
        proven |= groups.plausible & found.proven(1.5 * sums.CERTAIN - np.log(several.sum()))
        is_top = by_row == groups.largest[group_of[by_row]]
        if proven.any():
            total = is_top & proven[group_of[by_row]]
            _keep_one_of(rows, header, total, combine(group_of[by_row], rows.periods), split, header)
            return True
        if doubted.sum() > several.sum() / 2:
            label = table.text(int(np.argmax(np.nan_to_num(rows.values) * is_top)), header)
            raise _question(rows, header, label, header)
    return False


def _keep_one_of(
    rows: CountRows, header: str, total: np.ndarray, cell: np.ndarray, split: bool, shown: str
) -> None:
    """In each cell, the total if it has a count, and otherwise the parts."""
    column = rows.table.column(shown)
    counted, has_parts = np.bincount(cell, total & ~np.isnan(rows.values)) > 0, np.bincount(cell, ~total) > 0
    kept = ~total if split else np.where(total, (counted | ~has_parts)[cell], ~counted[cell])
    if kept.all():
        return
    totals = listed(labels_in(column, total), "or", 4)
    parts = listed(labels_in(column, ~total & ~kept), most=4)
    outcome = f". They are used, and their parts ({parts}) were" if parts else ", and were"
    rows.table.note(f"Rows where '{shown}' is {totals} are totals of the others{outcome} set aside.")
    rows.totalled += [header] * (not split)
    rows.keep(kept)


def _check_for_copies(rows: CountRows, header: str) -> None:
    """Labels with the same counts may be alike, or may be the same cases divided in different ways."""
    table, column = rows.table, rows.table.column(header)
    sizes = np.bincount(column.codes, np.nan_to_num(rows.values))
    second, first = np.argsort(np.append(sizes, -np.inf))[-2:]
    if len(sizes) < 2 or sizes[second] < 0.98 * sizes[first] or sizes[first] < 50:
        return
    chosen = [column.codes == code for code in (first, second)]
    ours, theirs = (np.bincount(rows.periods, np.nan_to_num(rows.values) * each) for each in chosen)
    if (ours > 0).sum() < 3 or ((ours - theirs) ** 2).sum() > 0.05 * (ours + theirs).sum():
        return
    names = listed([column.categories[first], column.categories[second]])
    pick = option("where", {header: column.categories[first]})
    for other in rows.strata:
        ours, theirs = (np.unique(table.column(other).codes[each]) for each in chosen)
        if other != header and len(ours) + len(theirs) > 2 and not np.intersect1d(ours, theirs).size:
            raise Ambiguous(
                f"{table.name}: {names} in column '{header}' seem to divide the same cases in different "
                f"ways, and would count them twice. Pick one, as with {pick}. If they are different cases, "
                f"pass {option('pool', header)}."
            )
    table.warn(
        f"{names} in column '{header}' have the same counts, or nearly, and were added. If they are the same "
        f"cases, pass {pick}."
    )
