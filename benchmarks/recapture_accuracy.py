"""Capture-recapture where the truth is known: keep one list's members, and hide that list.

The device is Binette and Steorts's (2022, Journal of the Royal Statistical Society A 185:640).
"""

import numpy as np
import pandas as pd
from measuring import REFERENCE, report

import epiberg

_FEWEST_PEOPLE = 30


def cases():
    """Each table of the other lists, with the size of the hidden one."""
    for file in sorted((REFERENCE / "recapture").glob("*.csv")):
        table = pd.read_csv(file).select_dtypes("number")
        if "count" not in table:
            continue
        lists = list(table.columns.drop("count"))
        table = table.groupby(lists, as_index=False).sum().query("count > 0")
        for hidden in lists:
            members = table[table[hidden] == 1].drop(columns=hidden)
            on = members.drop(columns="count").sum(axis=1)
            seen = members[on > 0].loc[:, lambda each: each.any()]
            if seen.shape[1] > 2 and seen["count"].sum() >= _FEWEST_PEOPLE and (on > 1).any():
                yield seen, members["count"].sum()


def main():
    rows, converged = [], 0
    for table, truth in cases():
        fit = epiberg.fit(epiberg.Recapture(), table)
        converged += fit.converged
        rows.append(
            fit.estimates()
            .query("quantity.str.match('population(_independence|_aic|_chao)?$')")
            .assign(truth=truth)
        )
    report("Converged", f"{converged} of {len(rows)}")
    for name, each in pd.concat(rows).groupby("quantity"):
        median, lower, upper, truth = np.log(each[["median", "lower", "upper", "truth"]].to_numpy(float).T)
        score = upper - lower + 40 * ((lower - truth).clip(0) + (truth - upper).clip(0))
        held, error = ((lower <= truth) & (truth <= upper)).mean(), np.abs(median - truth).mean()
        report(
            f"{name} ({len(each)}): the median is typically {np.exp(np.median(median - truth)):.2f} of the "
            "truth",
            f"{held:.0%} held, error {error:.2f}, score {score.mean():.2f}",
            "88 %, at most 2.6" * (name == "population"),
        )


if __name__ == "__main__":
    main()
