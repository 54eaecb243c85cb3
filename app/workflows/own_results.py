"""Completes the result of a user's model, so that no error on the way can cost it its posterior."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from epiberg.data.columns import Columns
from epiberg.inference.failures import failed_cells, failed_draws
from epiberg.inference.target import Draws
from epiberg.models.base import Model, is_own
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import ROW_LABEL, as_text, summarise
from epiberg.models.own.mistakes import pointing_at
from epiberg.models.reported import Reported
from epiberg.models.result import Result


@contextmanager
def survived(model: Model, what: str, warnings: list[str]) -> Iterator[None]:
    """An error in a built-in model is ours, and is not hidden."""
    if not is_own(model):
        yield
        return
    try:
        with pointing_at(model):
            yield
    except Exception as error:
        if (text := f"The posterior is kept, but {what} failed. {error}") not in warnings:
            warnings.append(text)


def without_failed(draws: Draws) -> Draws:
    """A figure that failed in any draw is NaN in all. Its other draws are no fair sample of it."""
    failed = {name: failed_cells(values).any(axis=(0, 1)) for name, values in draws.items()}
    return {
        name: np.where(failed[name], np.nan, each) if failed[name].any() else each
        for name, each in draws.items()
    }


def count_failures(details: dict[str, Any], source: str, *groups: Draws) -> str | None:
    """Records how many draws from the prior or the posterior failed, and says so if any did."""
    failed = failed_draws(*groups)
    if not failed.any():
        return None
    details.setdefault("failed_draws", {})[source] = [int(failed.sum()), failed.size]
    names = {name for group in groups for name, values in group.items() if failed_cells(values).any()}
    where = ", ".join(f"'{name}'" for name in sorted(names) if not name.startswith("_"))
    return f"{failed.sum():,} of {failed.size:,} draws from the {source} failed" + f" in {where}" * bool(
        where
    )


def add_predicted(result: Result, group: str = "posterior_predictive") -> None:
    """To the estimates, each under its site's name."""
    listed = set(result.estimates["quantity"])
    if names := [str(name) for name in result.groups.get(group, ()) if name not in listed]:
        result.add_estimates(summarise(result.groups[group], names))


def layout_of(dataset: Dataset) -> dict[str, Any]:
    """What `predict` must know of the table that was fitted."""
    table = dataset.source
    if isinstance(table, Reported):
        return {"calendar": table.counts.calendar, "periods": len(table.counts.values)}
    if not (isinstance(table, Columns) and table.times):
        return {}
    times = table.times.times[table.times.known]
    return {
        "calendar": table.counted_from or table.times.calendar,
        "first": as_text(times[:1])[0],
        "last": as_text(np.sort(times)[-1:])[0],
        "timed": list(table.times.names),
        "in_strata": ROW_LABEL in dataset.coords,
        "columns": list(table.arrays),
        "labels": {name: text.labels for name, text in table.texts.items() if name in dataset.coords},
    }
