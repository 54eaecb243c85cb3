"""Random clean tables, dressed in agencies' structures and read back; and what must never be mistaken."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from tables import assert_series, daily, line_list, read, split, with_total

from epiberg.data.errors import Ambiguous

pytestmark = pytest.mark.usefixtures("as_in_a_command")

SEEDS = st.integers(0, 2**32).map(np.random.default_rng)
LABELS = st.lists(st.text("bdfgjqvwz", min_size=3, max_size=6), min_size=8, max_size=8, unique=True)


def outbreak(rng, peak, days):
    """A wave that may be cut off while it still grows."""
    centre, width = rng.uniform(0.2, 1.2) * days, rng.uniform(0.1, 0.5) * days
    cases = rng.poisson(peak * (0.02 + np.exp(-(((np.arange(days) - centre) / width) ** 2) / 2)))
    cases[[0, -1]] += 1
    return cases


@settings(max_examples=150)
@given(
    SEEDS,
    LABELS,
    st.integers(2, 5),
    st.sets(st.sampled_from(["regions", "total", "ages", "running", "releases", "measures", "wide"])),
)
def test_a_dressed_table_is_read_back_equal(rng, labels, parts, dress):
    cases = outbreak(rng, 10 ** rng.uniform(1.5, 4), rng.integers(15, 50))
    table, options = daily(cases), {"counts": "cumulative" if "running" in dress else "new"}
    if "regions" in dress:
        table = split(table, labels[0], labels[2 : 2 + parts], rng)
    if "ages" in dress:
        table = with_total(split(table, "age", ["0-14", "15-59", "60+"], rng), "age", "00+")
    if {"regions", "total"} <= dress:
        table = with_total(table, labels[0], labels[1])
    keys = [name for name in table if name not in ("date", "cases")]
    if "running" in dress:
        table = table.sort_values("date", ignore_index=True)
        table["cases"] = table.groupby(keys)["cases"].cumsum() if keys else table["cases"].cumsum()
    if "releases" in dress:
        early = table.query("date < '2022-05-12'").assign(as_of="2022-05-12")
        table = pd.concat([early.assign(cases=early["cases"] * 4 // 5), table.assign(as_of="2022-08-01")])
    if "measures" in dress:
        table = pd.concat([table.assign(what="cases"), table.assign(what="tests", cases=9 * table["cases"])])
        options["where"] = {"what": "cases"}
    table = table.sample(frac=1, random_state=rng)
    if "wide" in dress and (keys := [name for name in table if name not in ("date", "cases")]):
        table = table.pivot(index=keys, columns="date", values="cases")
    assert_series(read(table, **options), cases)


@given(SEEDS, st.integers(1, 6))
def test_corrections_keep_the_total_and_leave_no_count_negative(rng, mistakes):
    cases = outbreak(rng, 20, 30)
    reported = cases.copy()
    for day in rng.integers(1, 30, mistakes):
        reported[rng.integers(day)] += (extra := rng.integers(1, 30))
        reported[day] -= extra
    assume(len(set(reported[reported < 0])) != 1 or (reported < 0).sum() < 3)
    values = read(daily(reported, "new_cases")).values
    assert values.sum() == cases.sum() and values.min() >= 0


@given(SEEDS, st.sampled_from([3, 5, 10]))
def test_the_truth_lies_in_each_suppressed_range(rng, threshold):
    cases = outbreak(rng, 15, 30)
    parts = split(daily(cases), "region", list("abc"), rng)
    parts["cases"] = (
        parts["cases"].astype(str).mask(parts["cases"].between(1, threshold - 1), f"<{threshold}")
    )
    counts = read(parts, counts="new", pool="region")
    assert (np.abs(counts.values - cases) <= counts.margins).all()


@given(SEEDS)
def test_a_dirty_line_list_is_read_back_equal(rng):
    cases = outbreak(rng, 20, 30)
    rows = line_list(cases)
    undated = pd.DataFrame({"case_id": ["a1", "a2"], "date_onset": ["not known", "asintomático"]})
    assert_series(
        read(pd.concat([rows, rows.sample(7, random_state=rng), undated]).sample(frac=1, random_state=rng)),
        cases,
    )


@settings(max_examples=300)
@given(
    SEEDS,
    st.sampled_from([0.3, 1, 3, 30, 3000]),
    st.sampled_from(
        [(1, 1), (2, 1, 1), (5, 3, 2), (1, 1, 1), (1, 1, 0.01), (4, 1, 1, 1, 1), (3, 2, 2, 1, 1)]
    ),
    st.integers(2, 60),
    st.booleans(),
)
def test_a_real_part_is_never_taken_for_a_total(rng, size, weights, days, twins):
    parts = rng.poisson(size * np.outer(weights, rng.uniform(0.5, 1.5, days)))
    if twins:
        parts[1] = parts[0]
    assume(parts.any())
    table = pd.concat(
        [daily(part, "new_cases").assign(area=f"area {index}") for index, part in enumerate(parts)]
    )
    try:
        assert_series(read(table), parts.sum(axis=0))
    except Ambiguous:  # a question is fair only if the largest part did come close to the sum of the rest
        assert abs(2 * parts.sum(axis=1).max() / parts.sum() - 1) < 0.1 and not twins


@settings(max_examples=200)
@given(
    SEEDS,
    st.sampled_from([0.5, 3, 30, 3000]),
    st.integers(3, 80),
    st.sampled_from(["cases", "new_cases", "onsets"]),
)
def test_new_counts_are_never_taken_for_a_running_total(rng, peak, days, header):
    cases = outbreak(rng, peak, days)
    try:
        assert_series(read(daily(cases, header)), cases)
    except (
        Ambiguous
    ):  # a question is fair only if they are still near their highest, and the header is silent
        assert header != "new_cases" and cases[-1] >= 0.75 * cases.max()


@settings(max_examples=200)
@given(SEEDS, st.sampled_from([3, 30, 3000]), st.integers(12, 80), st.integers(0, 2))
def test_a_running_total_is_never_summed(rng, peak, days, revisions):
    totals = outbreak(rng, peak, days).cumsum()
    assume((np.diff(totals) > 0).sum() >= 8)
    for day in rng.integers(days // 2, days - 1, revisions):
        totals[day] = totals[day + 1] + 1
    try:
        read(daily(totals))
    except Ambiguous as question:
        assert "--counts cumulative" in str(question)
    else:
        raise AssertionError(totals)


@settings(max_examples=200)
@given(SEEDS, st.sampled_from([0.3, 1, 4]))
def test_a_zero_among_small_counts_stays_a_zero(rng, peak):
    assert read(daily(outbreak(rng, peak, 90), "new_cases")).batched is None
