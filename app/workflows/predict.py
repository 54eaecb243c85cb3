"""`Fit.predict`: a user's model on another table, at the draws of a fit."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.columns import Columns, Text
from epiberg.data.errors import InputError, listed, require
from epiberg.data.options import ReadOptions
from epiberg.data.row_times import RowTimes
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.predictive import predict_at
from epiberg.inference.runtime import fitting_context
from epiberg.inference.target import Draws
from epiberg.models.base import Model, checked, is_own, prepared, program_of, rows_for
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import ROW_LABEL, as_text, summarise
from epiberg.models.misfit import MISFIT
from epiberg.models.outcomes import Outcomes
from epiberg.models.own.program import OwnProgram
from epiberg.models.own.table_use import use_of
from epiberg.models.reported import Reported
from epiberg.models.result import Result, public
from epiberg.results import Fit, as_fit
from epiberg.storage.record import options_of
from epiberg.storage.results import Saved
from epiberg.workflows.forecast import add_forecast
from epiberg.workflows.own_results import add_predicted, count_failures, survived, without_failed
from epiberg.workflows.posterior import PRIVATE


def predict(saved: Saved, model: Model | None, data: Any, reading: ReadOptions | None, seed: int) -> Fit:
    began, record = time.perf_counter(), saved.record
    _check_fit(saved)
    if model is None:
        raise InputError(f"Saved results hold no code. Give the model too: model={record['model']}(...).")
    require(
        isinstance(model, Model) and is_own(model), f"{model!r} is not an instance of a model of your own."
    )
    layout, fitted = saved.details.get("table", {}), _parameters(saved)
    with fitting_context():
        dataset, reading = _read(partial(_in_step, model, data, layout, fitted), reading, saved)
        latent, predicted, observed = predict_at(program_of(model, dataset), fitted, dataset.arrays, seed)

    warnings = [each for each in record["warnings"] if each.startswith(MISFIT)]
    with survived(model, "working out its further quantities", warnings):
        latent |= model.derive(latent, dataset, np.random.default_rng(seed))
    latent, predicted = public(latent), public(predicted)
    drawn = {"posterior": latent, "posterior_predictive": predicted}
    groups = {name: dataset.labelled(without_failed(each)) for name, each in drawn.items() if each}
    groups["observed_data"] = dataset.labelled(public(observed), leading=())
    estimates = summarise(
        groups["posterior"], [name for name in model.quantities or latent if name in latent]
    )
    diagnostics = Diagnostics.from_record(record["converged"], record["diagnostics"])
    details = {name: saved.details.get(name) for name in ("misfit", "leading")}
    details["predicted_from"] = record["input"]["name"]
    result = Result(record["method"], groups, estimates, diagnostics, record["sampling"], warnings, details)
    if failures := count_failures(details, "posterior", latent, predicted):
        warnings.append(f"{failures}. The figures that failed have no estimate.")
    add_predicted(result)
    add_forecast(result, _outcomes(dataset, layout, public(observed)))
    options = options_of(model) | {"reading": reading or ReadOptions()}
    return as_fit(type(model).__name__, options, dataset.origin, result, seed, began, built_in=False)


def _check_fit(saved: Saved) -> None:
    require(not saved.parts, "Each group has a posterior of its own. Use fit[label].predict(...).")
    require(
        not saved.record["built_in"],
        "Only the fit of a model of your own can predict. A built-in model forecasts by its own options.",
    )
    require("predicted_from" not in saved.details, "This is a prediction. Predict from the fit itself.")


def _parameters(saved: Saved) -> Draws:
    groups = saved.group("posterior"), saved.group(PRIVATE)
    draws = {str(name): each.to_numpy() for group in groups for name, each in group.items()}
    return {name: draws[name] for name in saved.details.get("parameters", draws)}


def _read(
    read: Callable[[ReadOptions | None], Dataset], reading: ReadOptions | None, saved: Saved
) -> tuple[Dataset, ReadOptions | None]:
    """As the fitted table was read, but to its end. Options that do not suit the new one are dropped."""
    if (
        reading is None
        and (earlier := ReadOptions(**saved.options["reading"] | {"until": None})) != ReadOptions()
    ):
        with suppress(InputError):
            return read(earlier), earlier
    return read(reading), reading


def _in_step(
    model: Model, data: Any, layout: dict[str, Any], fitted: Draws, reading: ReadOptions | None
) -> Dataset:
    """The new table, with the fitted one's calendar and codes."""
    if "columns" not in layout or type(model).prepare is not Model.prepare:
        dataset = prepared(model, data, reading)
        if isinstance(dataset.source, Reported) and "calendar" in layout:
            theirs = Calendar(**layout["calendar"])
            require(
                dataset.source.counts.calendar == theirs,
                f"The fitted series is by {theirs.unit} from {theirs.label(0)}, and this one must be too.",
            )
        return dataset
    table = _like(model.read_table(rows_for(model, data, reading)), layout)
    dataset = checked(model, model.arrange(table))
    _check_start(model, dataset, table, layout["first"], fitted)
    return dataset


def _like(table: Columns, layout: dict[str, Any]) -> Columns:
    assert table.times
    calendar, rows = Calendar(**layout["calendar"]), len(table.labels)
    has_time = table.labels.dtype.kind == "M" or table.arrays.keys() & layout["timed"]
    if layout["timed"] and has_time and len(np.unique(table.labels)) == 1:  # alone, it would not count as one
        table = table._replace(times=RowTimes(table.labels, table.labels, tuple(layout["timed"])))
    assert table.times
    require(
        bool(table.times.names) >= bool(layout["timed"])
        and (table.times.times.dtype.kind == "M") == ("-" in layout["first"][1:]),
        f"{table.origin.name}: give its times as the fitted table does, whose first is {layout['first']}.",
    )
    texts = dict(table.texts)
    for name, labels in layout["labels"].items():
        if name in texts:
            new = [label for label in texts[name].labels if label not in labels]
            numbers = {label: number for number, label in enumerate([*labels, *new])}
            recoded = np.array([*(numbers[label] for label in texts[name].labels), -1])[texts[name].codes]
            if new:
                problem = f"the fit has no '{new[0]}'. It knows {listed(labels)}."
                raise table.fault(int((recoded == len(labels)).argmax()), name, problem)
            texts[name] = Text(labels, recoded)
    absent = {name: np.full(rows, np.nan) for name in layout["columns"] if name not in table.arrays}
    like = table._replace(arrays=table.arrays | absent, texts=texts)
    return like._replace(counted_from=calendar, in_strata=layout["in_strata"])


def _check_start(model: Model, dataset: Dataset, table: Columns, first: str, fitted: Draws) -> None:
    """A model that steps from row to row would begin again, at whatever row comes first."""
    program = program_of(model, dataset)
    assert table.times and isinstance(program, OwnProgram)
    if (start := as_text(table.times.times[:1])[0]) == first:
        return
    use, begins = (
        use_of(program, dataset),
        f"{table.origin.name} begins at {start}, and the fitted table at {first}",
    )
    for name, (shape, _) in use.sites.items():
        if name in fitted and shape != fitted[name].shape[2:] and shape[:1] == table.labels.shape:
            raise InputError(f"{begins}. '{name}' has a value for each row, so give the fitted rows first.")
    if not use.reads_time(table):
        dataset.origin.warnings.append(
            f"{begins}. The model does not read data['time'], so if it steps from row to row it has begun "
            "again. For a forecast, give the fitted rows first."
        )


def _outcomes(dataset: Dataset, layout: dict[str, Any], observed: Draws) -> Outcomes | None:
    """Rows that follow straight on from the last that was fitted, one to a period, are a forecast."""
    if (given := dataset.outcomes) and (fitted := layout.get("periods")):
        cut = {name: each[:fitted] for name, each in given.values.items()}
        return Outcomes(given.calendar, cut, given.periods[:fitted])
    if "last" not in layout:
        return given
    table, calendar = dataset.source, Calendar(**layout["calendar"])
    if (
        not isinstance(table, Columns)
        or ROW_LABEL in dataset.coords
        or not table.times
        or not table.times.names
    ):
        return None
    last = calendar.periods_of(np.array([layout["last"]]).astype(table.times.times.dtype))[0]
    periods = calendar.periods_of(table.labels)
    later = periods[periods > last]
    if not np.array_equal(table.labels, table.times.times) or (np.diff(later, prepend=last) != 1).any():
        return None
    values = {
        name: np.full(last + 1, np.nan) for name, each in observed.items() if each.shape == periods.shape
    }
    return Outcomes(calendar, values, periods[periods <= last]) if values else None
