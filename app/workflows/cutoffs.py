"""The times at which a backtest refits, and what was known at each."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.cutting import History
from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.sources import Origin
from epiberg.models.base import Model, outcomes_of, prepared
from epiberg.models.dataset import Dataset
from epiberg.models.outcomes import Outcomes

Cutoffs = str | Iterable[Any]
MAX_FITS = 20_000


class Whole(NamedTuple):
    """What the forecasts are scored against, and how far the model's own options look ahead."""

    outcomes: Outcomes
    origin: Origin
    ahead: int
    table: Any


class Past(NamedTuple):
    """A model and its data as they stood at a cut-off, and how many periods it must look beyond that.

    It has a `truth` of its own where what is estimated depends on what was chosen then.
    """

    model: Model
    dataset: Dataset
    known: Outcomes
    gap: int
    ahead: int
    truth: Outcomes | None = None


def periods_named(cutoffs: Cutoffs, calendar: Calendar) -> range | list[int]:
    """From `FROM:TO[:EVERY]`, or from a list of dates, years or day numbers."""
    name = option("cutoffs").removesuffix("=")
    if not isinstance(cutoffs, str):
        require(isinstance(cutoffs, Iterable), f"Give {name} as 'FROM:TO[:EVERY]', or as a list.")
        periods = sorted({calendar.period_of(each, name) for each in cutoffs})
        require(periods, f"The list of {name} is empty.")
        return periods
    parts = [part.strip() for part in cutoffs.split(":")]
    every = parts[2] if len(parts) == 3 else "1"
    require(
        len(parts) in (2, 3) and every.isdecimal() and int(every),
        f"{name} '{cutoffs}': write FROM:TO, or FROM:TO:EVERY for one every so many {calendar.unit}s.",
    )
    first, last = (calendar.period_of(part, name) for part in parts[:2])
    require(first <= last, f"{name} '{cutoffs}' ends before it begins.")
    return range(first, last + 1, int(every))


def whole_outcomes(model: Model, rows: RawTable) -> Whole:
    table = model.read_table(rows := rows.part())
    outcomes = outcomes_of(model, table)
    if outcomes is None:
        raise InputError(f"{type(model).__name__} names nothing to forecast. Give it `outcomes_in`.")
    return Whole(outcomes, rows.origin, model.periods_ahead(table), table)


def reported_by(model: Model, table: Any, cutoff: int) -> Past:
    """For a model that looks back."""
    dataset, truth = model._at_cutoff(table, cutoff)
    assert dataset.outcomes
    return Past(model, dataset, dataset.outcomes, 0, 0, truth)


def past_at(model: Model, history: History, calendar: Calendar, cutoff: int, ahead: int) -> Past:
    """If the rows known by then end before the cut-off, the forecast has that gap to cross first."""
    day = int(calendar.last_days(cutoff))
    table = model.read_table(history.until(day))
    known = outcomes_of(model, table)
    assert known
    gap = cutoff - int(calendar.periods_at(known.last_day))
    ends = known.calendar.last_days(known.last + gap + np.arange(2))
    require(
        gap >= 0 and (ends == calendar.last_days(cutoff + np.arange(2))).all(),
        f"The rows known by then do not fall into the same {calendar.unit}s as the whole table's.",
    )
    extended = model.with_horizon(gap + ahead, table)
    return Past(extended, prepared(extended, history.until(day), None), known, gap, ahead)
