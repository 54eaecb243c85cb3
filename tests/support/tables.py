"""An invented outbreak, and the ways in which agencies dress one."""

import numpy as np
import pandas as pd

from epiberg.data import ReadOptions, read_counts

DAYS = pd.date_range("2022-05-01", periods=42)  # from a Sunday
CASES = np.random.default_rng(1).poisson(1 + 60 * np.exp(-(((np.arange(42) - 17) / 7) ** 2) / 2))
WEEKS = CASES.reshape(-1, 7).sum(axis=1)


def daily(values=CASES, header="cases"):
    return pd.DataFrame({"date": pd.date_range(DAYS[0], periods=len(values)).strftime("%F"), header: values})


def line_list(values=CASES):
    dates = daily(values)["date"].repeat(values).to_numpy()
    return pd.DataFrame({"case_id": [f"K{number:05}" for number in range(len(dates))], "date_onset": dates})


def split(frame, header, labels, rng, shares=None):
    """Deal each row's cases out among the labels."""
    parts = rng.multinomial(frame["cases"], shares or np.full(len(labels), 1 / len(labels)))
    pieces = [
        frame.assign(**{header: label, "cases": part}) for label, part in zip(labels, parts.T, strict=True)
    ]
    return pd.concat(pieces, ignore_index=True)


def with_total(frame, header, label):
    others = [name for name in frame if name not in (header, "cases")]
    return pd.concat([frame, frame.groupby(others, as_index=False)["cases"].sum().assign(**{header: label})])


def read(source, **options):
    return read_counts(source, ReadOptions(**options))


def said(counts):
    return " ".join(counts.origin.notes + counts.origin.warnings)


def assert_series(counts, values=CASES, first="2022-05-01", unit="day"):
    np.testing.assert_array_equal(counts.values, values)
    assert (counts.calendar.label(0), counts.calendar.unit) == (first, unit)
