"""One result as it appears among many: a few figures, and a small curve."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiberg.reports.wording import percent

TRENDS = ("rising", "likely rising", "unclear", "likely falling", "falling")
OWN_SCALES = "Each panel has its own scale, and is cut off at the value given in its corner."
SURE, LIKELY = 0.975, 0.8
_TOO_NARROW = 0.85
"""95 % intervals that hold a smaller share of outcomes are said to hold too few."""
_NUMBER = re.compile(r"-?\d[\d,]*(\.\d+)?(e[+-]\d+)?")


@dataclass(frozen=True)
class Glance:
    """
    Attributes:
        figures: a heading, a text and a number to sort by, for each column of the table.
        curve: `time`, `median`, `lower`, `upper`, what was `observed`, and the `piece`: 0, or a forecast's.
        caption: of the curves of all the groups.
        trend: one of TRENDS, where the model has one, with any `doubt` that made it unclear.
        until: the label of the last period with data, which is a `unit`.
    """

    figures: list[tuple[str, str, float]]
    curve: pd.DataFrame | None = None
    caption: str = ""
    trend: str | None = None
    doubt: str = ""
    until: str = ""
    unit: str = ""


def trend_of(chance_of_rise: float) -> str:
    limits = (SURE, LIKELY, 1 - LIKELY, 1 - SURE)
    return TRENDS[sum(chance_of_rise < limit for limit in limits)]


def curve_of(rows: pd.DataFrame, observed: object = np.nan, piece: object = 0) -> pd.DataFrame:
    return rows[["time", "median", "lower", "upper"]].assign(observed=observed, piece=piece)


def observed_curve(times: object, observed: object) -> pd.DataFrame:
    """Of periods that have no estimate."""
    return curve_of(
        pd.DataFrame({"time": times, "median": np.nan, "lower": np.nan, "upper": np.nan}), observed
    )


def coverage_in_words(held: float) -> str:
    too_few = ", which is too few" * bool(held < _TOO_NARROW)
    return f"Its 95 % intervals held {percent(held)} of the outcomes{too_few}."


def figure_of(title: str, estimate: str, interval: str) -> tuple[str, str, float]:
    """From a line of a report's summary."""
    found = _NUMBER.search(estimate)
    text = estimate if interval == "–" else f"{estimate} ({interval})"
    return title.strip(), text, float(found[0].replace(",", "")) if found else np.nan
