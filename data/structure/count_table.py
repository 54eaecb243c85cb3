"""The steps from a table of counts to rows that can be added, in the order in which they must be taken."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from epiberg.data.raw_table import RawTable
from epiberg.data.roles import Role
from epiberg.data.structure.measures import refuse_mixed_measures
from epiberg.data.structure.periods import place_rows
from epiberg.data.structure.releases import keep_latest_release
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.running_totals import take_differences
from epiberg.data.structure.strata import find_strata, note_sums, refuse_duplicate_rows
from epiberg.data.structure.suppressed import parse_counts
from epiberg.data.structure.totals import count_each_case_once
from epiberg.data.times import Timing


def read_count_rows(
    table: RawTable, timing: Timing, role: Role, headers: list[str], kept_apart: Collection[str] = ()
) -> CountRows:
    """Rows of new counts in which each case appears once. The columns in `headers` are added."""
    times = pd.factorize(timing.times, use_na_sentinel=False)[0]
    strata = find_strata(table, times, role, kept_apart)
    refuse_mixed_measures(table, strata)
    values, margins = zip(*(parse_counts(table, header) for header in headers), strict=True)
    known = [each for each in margins if each is not None]
    rows, _ = place_rows(
        table, timing, "+".join(headers), sum(values[1:], values[0]), np.sum(known, axis=0) if known else None
    )
    rows.strata = strata
    keep_what_can_be_added(rows, kept_apart)
    take_differences(rows)
    if rows.lead_in:
        rows.start_at(rows.lead_in)
    return rows


def keep_what_can_be_added(rows: CountRows, kept_apart: Collection[str] = ()) -> None:
    keep_latest_release(rows)
    refuse_duplicate_rows(rows)
    count_each_case_once(rows, kept_apart)
    note_sums(rows, kept_apart)
