"""The words for deaths, admissions, beds and illness, and the marks that show them."""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epiberg.data.errors import joined
from epiberg.reports import drawing
from epiberg.reports.wording import number, people, span

COLOURS = (drawing.GREY, *drawing.PALETTE[:-1])
"""Of compared scenarios, in their order."""


class Words(NamedTuple):
    wins: str
    noun: str
    averted: str = ""


WORDS = {
    "deaths": Words("saves the most lives", "deaths", "deaths_averted"),
    "hospitalisations": Words("leads to the fewest admissions", "admissions", "hospitalisations_averted"),
    "peak_beds": Words("needs the fewest beds at the peak", "beds at the peak"),
    "total_symptomatic": Words("leaves the fewest people ill", "people ill", "cases_averted"),
}
COLUMNS = {
    "deaths": "Deaths",
    "hospitalisations": "Admissions",
    "peak_beds": "Peak beds",
    "peak_intensive_care_beds": "Peak intensive care",
    "days_over_capacity": "Days over capacity",
    "total_symptomatic": "People ill",
}
IN_SOME_RUNS = " in the middle run, but other runs exceed it"
HOW_WORKED_OUT = (
    "Admissions, deaths and beds are expected numbers: the illnesses times the scenario's rates, whether "
    "those people were treated or not. A shortage of beds changes nobody's outcome here, so deaths beyond "
    "capacity are understated."
)


def expected(value: float) -> str:
    """An expected number of people, which in a small model can be a fraction."""
    return people(value) if abs(value) >= 9.95 else f"{value:.2g}"


def ranged(row: pd.Series) -> str:
    if np.isnan(row["lower"]) or expected(row["lower"]) == expected(row["upper"]):
        return expected(row["median"])
    unbroken = span(row, expected).replace(" ", "\N{NO-BREAK SPACE}")
    return f"{expected(row['median'])} ({unbroken})"


def quoted(names: Sequence[str]) -> str:
    return joined([f"“{name}”" for name in names])


def key_in_words(key: str) -> str:
    plain = re.sub(r"^(disease|measures|outcomes|population)\.", "", key)
    return "R0" if key == "disease.r0" else re.sub(r"[._]", " ", plain)


def toll(last: Callable[[str], pd.Series], has: Callable[[str], bool]) -> str:
    """As in `12 deaths and 130 admissions, and the peak needs 40 beds`. `last` gives a quantity's row."""
    counts = [
        f"{expected(last(name)['median'])} {WORDS[name].noun}"
        for name in ("deaths", "hospitalisations")
        if has(name)
    ]
    if not has("peak_beds"):
        return joined(counts)
    beds = f"{joined(counts)}, and the peak needs {ranged(last('peak_beds'))} hospital beds"
    if has(intensive := "peak_intensive_care_beds"):
        beds += f", {expected(last(intensive)['median'])} of them in intensive care"
    return beds


def against_capacity(days_over: pd.Series, capacity: dict[str, list[float]]) -> str:
    """A sentence, from the row of `days_over_capacity`."""
    places = {"beds": "beds", "intensive_care_beds": "places in intensive care"}
    known = [f"{expected(each[0])} {places[name]}" for name, each in capacity.items() if len(set(each)) == 1]
    hospitals = f"With {joined(known)}, hospitals" if known else "Hospitals"
    if (days := float(days_over["median"])) > 0:
        return f"{hospitals} are over capacity on {number(days)} day{'s' * (days != 1)}."
    return f"{hospitals} stay within capacity{IN_SOME_RUNS * bool(days_over['mean'] > 0)}."


def coloured(names: Collection[str]) -> list[tuple[str, str]]:
    """Grey is for the scenario that others are set against, so one alone does without it."""
    return list(zip(names, cycle(COLOURS if len(names) > 1 else COLOURS[1:])))


def capacity_line(axis: Axes, capacities: Sequence[list[float]]) -> None:
    """Where all the runs have the same."""
    if len(values := {value for each in capacities for value in each}) == 1:
        axis.axhline(values.pop(), color=drawing.INK, linestyle="--", linewidth=1, label="Capacity")
