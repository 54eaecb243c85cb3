"""Totals that stand among their parts, found by their labels or by arithmetic. Each case is counted once."""

import re
from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from epiberg.data.errors import Ambiguous, listed, typed
from epiberg.data.reading.bands import OPEN, parse_band
from epiberg.data.reading.grid import FEW_LABELS, where_text
from epiberg.data.reading.words import is_total, simplify, starts_as_total
from epiberg.data.structure import sums
from epiberg.data.structure.rows import CountRows, combine, one_row_of_each

_EVERYONE = re.compile(
    r"(all|alle|tous|toutes|tod[oa]s|tutt[ie])(_\w+)?|both(_sexes)?|national|nationwide|world|global|ensemble"
    r"|ambos(_sexos)?|bundesgebiet|i_?alt|yhteensä|kaikki(_\w+)?|celkem|ogółem|razem|toplam|всего|итого|jumlah"
    r"|全[國国部體体]|全年[齡龄齢]|総[数計]|전국|전체"
)
_MOST_SUBSETS = 32


def names_everyone(label: str) -> bool:
    if len(label) > 40:
        return False
    band = parse_band(label)
    whole_life = band is not None and band[0] == 0 and 99 < band[1] <= OPEN
    return (
        is_total(label) or starts_as_total(label) or whole_life or bool(_EVERYONE.fullmatch(simplify(label)))
    )


def count_each_case_once(rows: CountRows, kept_apart: Collection[str]) -> None:
    """A total stands in for its parts, since it holds the cases that fit none; but not in a column `kept_apart`.

    A column that the user has selected on or pooled is left alone.
    """
    free = [h for h in rows.strata if h not in (*rows.table.selected, *rows.table.pooled)]
    for header in free:
        _use_named_total(rows, header, header in kept_apart)
        if header not in kept_apart:
            _use_widest_bands(rows, header)
    while any(_use_sum(rows, header, header in kept_apart) for header in free):
        pass
    for header in free:
        _check_for_copies(rows, header)


def _groupings(rows: CountRows, header: str) -> Iterator[list[str]]:
    """The sets of other strata within which a total might stand, from all of them to none."""
    others = [h for h in rows.strata if h != header and len(rows.table.column(h).categories) > 1]
    sizes = (
        range(len(others), -1, -1) if 2 ** len(others) <= _MOST_SUBSETS else (len(others), len(others) - 1, 0)
    )
    return (list(subset) for size in sizes for subset in combinations(others, size))


def _use_named_total(rows: CountRows, header: str, split: bool) -> None:
    table, codes = rows.table, rows.table.column(header).codes
    for alias in dict.fromkeys([header, *table.unused]):  # as a region's name is to its code
        if alias != header and not any(map(names_everyone, table.sample(alias))):
            continue
        column = table.column(alias)
        if len(column.categories) > FEW_LABELS or not (total := where_text(column, names_everyone)).any():
            continue
        if total.all() or combine(codes, column.codes).max() > codes.max():
            continue
        sizes = np.bincount(codes, np.nan_to_num(rows.values))
        total = codes == max(np.unique(codes[total]), key=sizes.__getitem__)
        for within in _groupings(rows, header):
            cell = rows.groups(within, by_period=True)
            with_total, with_parts = (np.bincount(cell, each) > 0 for each in (total, ~total))
            if 2 * (with_total & with_parts).sum() > with_total.sum() or not within:
                break
        # A label such as `national` may also name one part among others.
        largest_part = np.zeros(cell.max() + 1)
        np.maximum.at(largest_part, cell[~total], np.nan_to_num(rows.values[~total]))
        if (
            np.nansum(rows.values[total])
            >= 0.9 * largest_part[np.unique(cell[total & ~np.isnan(rows.values)])].sum()
        ):
            _keep_one_of(rows, header, total, cell, split, alias)
        return


def _use_widest_bands(rows: CountRows, header: str) -> None:
    """Such as `60+` beside `60-79` and `80+`."""
    column = rows.table.column(header)
    if len(column.categories) > 200:
        return None
    bands = {code: band for code, text in enumerate(column.categories) if (band := parse_band(text))}
    sizes = np.bincount(column.codes, np.nan_to_num(rows.values))
    for wide, (first, after) in sorted(bands.items(), key=lambda item: item[1][0] - item[1][1]):
        inside = [
            code for code, (a, b) in bands.items() if first <= a and b <= after and b - a < after - first
        ]
        if (
            len(inside) > 1
            and sizes[wide] >= sizes[inside].max()
            and any(bands[c][0] > first for c in inside)
        ):
            total, parts = column.codes == wide, np.isin(column.codes, inside)
            cell = rows.groups(next(_groupings(rows, header)), by_period=True)
            if (covered := parts & (np.bincount(cell, total) > 0)[cell]).any():
                rows.table.origin.notes.append(
                    f"In '{header}', {listed(list(column.categories[inside]), most=4)} were set aside, since "
                    f"'{column.categories[wide]}' holds them."
                )
                rows.keep(~covered)
                return _use_widest_bands(rows, header)


def _use_sum(rows: CountRows, header: str, split: bool) -> bool:
    """Whether a total was found that no label gives away."""
    table = rows.table
    if len(table.column(header).categories) < 3:
        return False
    series = rows.groups(rows.strata)
    row_of = one_row_of_each(series)
    totals = np.bincount(series, np.nan_to_num(rows.values))
    margins = 0 * totals if rows.margins is None else np.bincount(series, rows.margins)
    label = table.column(header).codes[row_of]
    for within in _groupings(rows, header):
        group = np.zeros(len(totals), np.int64)
        for other in within:
            group = combine(group, table.column(other).codes[row_of])
        member = combine(group, label)
        group_of, rank = (
            each[one_row_of_each(member)] for each in (group, np.bincount(label, totals)[label])
        )
        groups = sums.screen(group_of, np.bincount(member, totals), np.bincount(member, margins), rank)
        if not (groups.plausible & (groups.parts > 1)).any():
            continue
        by_row = member[series]
        found = sums.agreement(groups, group_of, by_row, rows)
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
            name = table.text(int(np.argmax(np.nan_to_num(rows.values) * is_top)), header)
            raise Ambiguous(
                f"{table.name}: the rows where '{header}' is '{name}' may be the total of the others, which "
                f"would then count twice. Use them alone with --where {typed(f'{header}={name}')}. If they "
                f"are a part like the others, pass --pool {typed(header)}."
            )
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
    totals, parts = (
        list(column.categories[np.unique(column.codes[each])]) for each in (total, ~total & ~kept)
    )
    opening = f"Rows where '{shown}' is {listed(totals, 'or', 4)} are totals of the others"
    rows.table.origin.notes.append(
        f"{opening}. They are used, and their parts ({listed(parts, most=4)}) were set aside."
        if parts
        else f"{opening}, and were set aside."
    )
    rows.totalled += [header] * (not split)
    rows.keep(kept)


def _check_for_copies(rows: CountRows, header: str) -> None:
    """Labels with the same counts may be alike, or may be the same cases divided in different ways."""
    table, column = rows.table, rows.table.column(header)
    sizes = np.bincount(column.codes, np.nan_to_num(rows.values))
    second, first = np.argsort(np.append(sizes, -1))[-2:]
    if len(sizes) < 2 or sizes[second] < 0.98 * sizes[first] or sizes[first] < 50:
        return
    chosen = [column.codes == code for code in (first, second)]
    ours, theirs = (np.bincount(rows.periods, np.nan_to_num(rows.values) * each) for each in chosen)
    if (ours > 0).sum() < 3 or ((ours - theirs) ** 2).sum() > 0.05 * (ours + theirs).sum():
        return
    names = listed([column.categories[first], column.categories[second]])
    pick = typed(f"{header}={column.categories[first]}")
    for other in rows.strata:
        ours, theirs = (np.unique(table.column(other).codes[each]) for each in chosen)
        if other != header and len(ours) + len(theirs) > 2 and not np.intersect1d(ours, theirs).size:
            raise Ambiguous(
                f"{table.name}: {names} in column '{header}' seem to divide the same cases in different "
                f"ways, and would count them twice. Pick one, as with --where {pick}. If they are different "
                f"cases, pass --pool {typed(header)}."
            )
    table.origin.warnings.append(
        f"{names} in column '{header}' have the same counts, or nearly, and were added. If they are the "
        f"same cases, pass --where {pick}."
    )
