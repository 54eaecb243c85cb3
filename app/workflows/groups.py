"""One fit for each value of a column."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

from epiberg import catalogue
from epiberg.data.errors import InputError
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable
from epiberg.data.splitting import split_rows, with_groups
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Sampling
from epiberg.models.base import Model, prepared
from epiberg.models.dataset import Dataset
from epiberg.results import Fit
from epiberg.storage.record import options_of
from epiberg.workflows.gathering import gathered, packed
from epiberg.workflows.many_fits import Findings, Spread, many_fits
from epiberg.workflows.one_fit import as_model_fit, fit_dataset, result_of, share_of
from epiberg.workflows.parts import read_parts


class _Group(NamedTuple):
    label: str
    model: Model
    dataset: Dataset
    reading: ReadOptions
    among: int


def fit_groups(
    model: Model, rows: RawTable, by: str, sampling: Sampling, spread: Spread, began: float
) -> Fit:
    if model.pools_groups:
        rows = with_groups(rows, by)
        found, shared = _together(model, rows, sampling, spread, began)
    else:
        found, shared = _apart(model, rows, by, sampling, spread), {}
    options = options_of(model) | {"reading": rows.options, "by": by}
    kind = catalogue.ENTRIES[type(model).__name__].with_groups if catalogue.holds(type(model)) else "Groups"
    return gathered(kind, model, rows, options, found, sampling.seed, began, shared)


def _apart(
    model: Model, rows: RawTable, by: str, sampling: Sampling, spread: Spread
) -> dict[str, Findings | InputError]:
    parts, tasks = split_rows(rows, by), []
    found: dict[str, Findings | InputError] = {}
    with many_fits(model, _fit_group, len(parts), sampling, spread) as fits:
        datasets = read_parts(model, rows, parts, lambda part: prepared(model, part, None), sampling.progress)
        for label, dataset in datasets.items():
            if isinstance(dataset, InputError):
                found[label] = dataset
            else:
                reading = replace(rows.options, where={**rows.options.where, by: [label]})
                tasks.append(_Group(label, model, dataset, reading, len(parts)))
        found |= {tasks[place].label: findings for place, findings in fits.run(tasks, "groups")}
    return {label: found[label] for label in parts}


def _fit_group(group: _Group, sampling: Sampling) -> Findings:
    fit = fit_dataset(group.model, group.dataset, sampling, group.reading, time.perf_counter(), group.label)
    return packed(fit._saved, group.among)


def _together(
    model: Model, rows: RawTable, sampling: Sampling, spread: Spread, began: float
) -> tuple[dict[str, Findings | InputError], dict[str, Any]]:
    """The model gets each row's group as `data["by"]`. A group's result is its share of the joint one."""
    spread.refuse(f"{type(model).__name__} pools its groups in one fit")
    found: dict[str, Findings | InputError] = {}
    assert rows.groups
    labels = rows.groups[0]
    with fitting_context():
        dataset = prepared(model, rows, None)
        whole = result_of(model, dataset, sampling)
        for place, label in enumerate(labels):
            sampling.progress("Writing each group's report", place / len(labels))
            try:
                share = share_of(whole, dataset, label, labels)
            except InputError as refusal:
                found[label] = refusal
                continue
            fit = as_model_fit(model, dataset, share, sampling.seed, rows.options, began)
            found[label] = packed(fit._saved, len(labels))
    return found, whole.details
