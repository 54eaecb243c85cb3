"""Sees what a user's model reads of a table, in order to label its results and to warn of what it misses."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro import handlers
from numpyro.infer.initialization import init_to_median

from epiberg.data.columns import Columns, Text
from epiberg.data.errors import InputError, listed
from epiberg.inference.compiling import tracing_afresh
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import BY, ROW_LABEL, as_text
from epiberg.models.own.blanks import needed_blank
from epiberg.models.own.program import OwnProgram, with_blanks

_GAPS_NAMED = 3


class Use(NamedTuple):
    """The names that the model asks `data` for; and each site's shape, with the names that it goes by."""

    read: set[str]
    sites: dict[str, tuple[tuple[int, ...], str]]

    def reads_time(self, table: Columns) -> bool:
        return bool(self.read & {"time", *(table.times.names if table.times else ())})


def use_of(program: OwnProgram, dataset: Dataset) -> Use:
    use = Use(set(), {})

    def run(data: Any) -> None:
        with (
            handlers.trace() as trace,
            handlers.substitute(substitute_fn=init_to_median),
            handlers.seed(None, 0),
        ):
            use.read.update(program.run(data))
        for name, site in trace.items():
            if site["type"] in ("sample", "deterministic"):
                plates = [plate.name for plate in site.get("cond_indep_stack", ())]
                use.sites[name] = np.shape(site["value"]), " ".join([name, *plates])

    with tracing_afresh():
        jax.eval_shape(run, dict(dataset.arrays))
    return use


def as_used(program: OwnProgram, dataset: Dataset) -> Dataset:
    """A tidy table needs none of this, and is spared a trace of the model."""
    table: Columns = dataset.source
    assert table.times
    if program.has_blanks:
        _check_blanks(program, dataset)
    gaps, repeats = _gaps(table), len(np.unique(table.labels)) < len(table.labels)
    if not (gaps or repeats or table.texts or not table.times.known.all()):
        return dataset
    use = use_of(program, dataset)
    if "time" in use.read and "time" in table.extras and not table.times.known.all():
        raise table.fault(
            int(table.times.known.argmin()), table.times.names[0], "the time is blank. Fill it in."
        )
    if gaps and not use.reads_time(table):
        dataset.origin.warnings.append(
            f"The rows are unevenly spaced: {gaps}. The model does not read data['time'], so if it steps "
            "from row to row its timing is wrong. Add rows with blank counts, or have it read data['time']."
        )
    for name, text in table.texts.items():
        if name not in use.read:
            dataset.origin.notes.append(f"Column '{name}' is text, which the model does not read.")
        elif (text.codes < 0).any():
            raise table.fault(int(text.codes.argmin()), name, "this cell is blank, and the model reads it.")
        else:
            dataset.origin.notes.append(f"Column '{name}' is numbered from 0 as {listed(text.labels)}.")
    return _labelled(dataset, use, repeats)


def _check_blanks(program: OwnProgram, dataset: Dataset) -> None:
    table: Columns = dataset.source
    if found := needed_blank(program, dataset.arrays):
        name, position = found
        if table.places and name not in table.places.headers:
            raise InputError(f"{dataset.origin.name}: the model needs every value of the column '{name}'.")
        raise table.fault(
            position,
            name,
            "this cell is blank, and the model needs its value. Fill it in, or drop the row. Only a count "
            "that goes straight to `obs` may be blank.",
        )
    counts = [f"{np.isnan(dataset.arrays[name]).sum():,} in '{name}'" for name in with_blanks(dataset.arrays)]
    dataset.origin.notes.append(f"Blank cells: {', '.join(counts)}. A blank observation is predicted.")


def _gaps(table: Columns) -> str:
    """The steps between times that are not of the commonest size, in words."""
    assert table.times
    times = table.times.take(np.flatnonzero(table.times.known))
    distinct, first = np.unique(times.times, return_index=True)
    calendar, is_dated = times.calendar, distinct.dtype.kind == "M"
    periods = times.periods(calendar)[first] if is_dated else distinct
    steps, names = np.diff(periods).round(9), as_text(distinct)
    if not steps.any():
        return ""
    sizes, counts = np.unique(steps, return_counts=True)
    odd, named = np.flatnonzero(steps != (usual := sizes[counts.argmax()])), []
    for at in odd[:_GAPS_NAMED]:
        text = f"{names[at]} is followed by {names[at + 1]}"
        if is_dated and usual == 1 < steps[at]:
            shift = (distinct[at] - calendar.labels(periods[at])) * (calendar.unit == "week")
            lacking = as_text(calendar.labels(np.unique([periods[at] + 1, periods[at + 1] - 1])) + shift)
            text += f", with no row for {' to '.join(lacking)}"
        named.append(text)
    return "; ".join(named) + f"; and {len(odd) - _GAPS_NAMED:,} more" * (len(odd) > _GAPS_NAMED)


def _labelled(dataset: Dataset, use: Use, repeats: bool) -> Dataset:
    """An axis takes the labels of the column of text that is as long, among those that the model reads."""
    table: Columns = dataset.source
    assert table.times
    texts = {name: text for name, text in table.texts.items() if name in use.read}
    axes: dict[str, Any] = {name: text.labels for name, text in texts.items()}
    if table.groups:
        texts[BY], axes[BY] = Text(table.groups, table.arrays[BY]), table.groups
    coords, rows = {**dataset.coords, **axes}, len(table.labels)
    naming = [text for text in (texts or table.texts).values() if len(text.labels) > 1]
    if naming and (repeats or table.in_strata or (texts and not table.times.names)):
        parts = [np.array([*text.labels, ""], object)[text.codes] for text in naming]
        coords[ROW_LABEL] = np.array([", ".join(each) for each in zip(*parts, strict=True)])
    if repeats and use.reads_time(table) and "time" in table.extras:
        axes["period_time"] = coords["period_time"] = _every_period(table)

    dims = {}
    for name, (shape, words) in use.sites.items():
        found = [_axis_of(length, words, axes, rows, bool(table.times.names)) for length in shape]
        if set(found) & axes.keys() and len(set(found)) == len(found):
            dims[name] = tuple(dim or f"{name}_dim_{place}" for place, dim in enumerate(found))
    return replace(dataset, coords=coords, dims=dims | dict(dataset.dims), default_dim="time")


def _every_period(table: Columns) -> np.ndarray:
    assert table.times
    return (table.counted_from or table.times.calendar).labels(np.arange(table.extras["time"].max() + 1))


def _axis_of(length: int, words: str, axes: dict[str, Any], rows: int, has_time: bool) -> str | None:
    """Of two as long, the one that the site or its plate is named after."""
    fitting = [name for name, labels in axes.items() if len(labels) == length]
    named = [name for name in fitting if name in words]
    if length == rows and not named and (has_time or not fitting):
        return "time"
    return (named or fitting)[0] if len(named or fitting) == 1 else None
