"""A yearly forecast against the years that were held out. Each quantity is scored apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiberg.reports.blocks import Block, Table
from epiberg.reports.wording import people, percent, span

Scores = Sequence[Mapping[str, Any]]


def error_in_diagnoses(scores: Scores) -> str:
    """A flow, since a running total is easy to forecast."""
    rows = _table(scores).query("quantity == 'new_diagnoses'") if scores else pd.DataFrame({"error": []})
    if rows["error"].isna().all():
        return ""
    ours, naive = (_mean_error(rows[name]) for name in ("error", "error_naive"))
    beside = f", against {naive} for a forecast of no change" * bool(rows["error_naive"].notna().any())
    return f"In the held-out years, its forecast of new diagnoses is off by {ours} on average{beside}."


def held_out_blocks(scores: Scores, names: Mapping[str, str]) -> list[Block]:
    if not scores:
        return []
    table = _table(scores)
    by_quantity = [
        (
            names[str(name)],
            *(_mean_error(rows[each]) for each in ("error", "error_naive")),
            *(people(rows[each].mean()) for each in ("crps", "crps_naive")),
            f"{rows['covered'].sum():.0f} of {len(rows)}" if rows["covered"].notna().any() else "–",
        )
        for name, rows in table.groupby("quantity", sort=False)
    ]
    rows = table.to_dict("records")
    by_year = {
        "Held out": [f"{names[row['quantity']]}, {row['year']}" for row in rows],
        "Observed": map(people, table["observed"]),
        "Forecast": map(people, table["median"]),
        "95 % interval": [span(row, people) for row in rows],
        "Error": ["–" if pd.isna(error) else percent(error) for error in table["error"]],
        "CRPS": map(people, table["crps"]),
    }
    header = "Held out", "Mean absolute error", "Naive error", "CRPS", "Naive CRPS", "95 % intervals hold"
    text = (
        f"{error_in_diagnoses(scores)} CRPS scores the whole forecast distribution, in people, and lower is "
        "better. The naive forecast repeats the last value, which is easy to beat for a running total."
    )
    return [text.strip(), Table(header, by_quantity), Table.of(by_year)]


def _table(scores: Scores) -> pd.DataFrame:
    """Results saved by 0.1.0 have no naive forecast."""
    table = pd.DataFrame([{"error_naive": None, "crps_naive": None, **score} for score in scores])
    return table.astype({name: float for name in table if name not in ("quantity", "year")})


def _mean_error(errors: pd.Series) -> str:
    error = errors.abs().mean()
    return "–" if np.isnan(error) else f"{100 * error:.1f}\N{NO-BREAK SPACE}%"
