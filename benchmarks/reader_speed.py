"""Reading simulated tables of five million rows, beside pandas' own `read_csv` and date parsing."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import best_of, report

from epiberg.data import read_counts

ROWS = 5_000_000
DAYS = pd.date_range("2020-01-01", periods=1000)


def line_list(rows, spelling="%Y-%m-%d"):
    """The table, and the cases in it."""
    rng = np.random.default_rng(0)
    columns = {
        "id": np.arange(rows),
        "date_onset": rng.choice(DAYS.strftime(spelling).to_numpy(), rows),
        "age": rng.integers(0, 95, rows),
        "county": rng.choice(["台北市", "高雄市", "花蓮縣"], rows),
    }
    return pd.DataFrame(columns), rows


def line_list_with_repeats(rows):
    table, cases = line_list(rows - rows // 100)
    table["id"] = "CASE-2020-TW-" + table["id"].astype(str).str.zfill(8)
    return pd.concat([table, table[: rows // 100]]), cases


def counts_with_totals(rows):
    """By district and age, with totals over each that only the arithmetic gives away."""
    parts = np.random.default_rng(0).poisson(3, (len(DAYS), rows // len(DAYS) // 10 - 1, 9))
    for axis in (1, 2):
        parts = np.concatenate([parts, parts.sum(axis, keepdims=True)], axis)
    labels = [DAYS.strftime("%F"), [f"district {n}" for n in range(parts.shape[1])], list("abcdefghij")]
    index = pd.MultiIndex.from_product(labels, names=["date_onset", "district", "age"])
    return pd.DataFrame({"cases": parts.ravel()}, index).reset_index(), parts[:, -1, -1].sum()


def compare(path, what, table, cases, spelling="%Y-%m-%d", encoding="utf-8"):
    table.to_csv(path, index=False, encoding=encoding)
    assert read_counts(path).values.sum() == cases
    ours = best_of(3, lambda: read_counts(path))
    theirs = best_of(
        3, lambda: pd.to_datetime(pd.read_csv(path, encoding=encoding)["date_onset"], format=spelling)
    )
    report(f"{what}, {len(table):,} rows: s; over pandas", f"{ours:.2f}; {ours / theirs:.2f}", "at most 2")
    return ours


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "cases.csv")
        for what, make in (
            ("Line list", line_list),
            ("Line list with long IDs, 1 % repeated", line_list_with_repeats),
            ("Counts with totals", counts_with_totals),
        ):
            small, large = (compare(path, what, *make(rows)) for rows in (ROWS // 10, ROWS))
            report("  ten times the rows: time", f"{large / small:.1f} times", "about 10")
        compare(path, "Line list, Big5, day first", *line_list(ROWS, "%d/%m/%Y"), "%d/%m/%Y", "big5")
