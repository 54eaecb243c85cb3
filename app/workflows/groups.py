"""One fit for each value of a column."""

import time
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
import xarray as xr

from epiberg.data.errors import InputError
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable
from epiberg.data.splitting import label_rows, split_rows
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Sampling
from epiberg.models.base import Model, prepared
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import BY
from epiberg.results import Fit
from epiberg.storage.record import options_of
from epiberg.storage.results import Saved
from epiberg.workflows.gathering import gathered, packed
from epiberg.workflows.many_fits import Findings, Spread, many_fits
from epiberg.workflows.one_fit import fit_dataset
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
        found = _together(model, rows, by, sampling, spread, began)
    else:
        found = _apart(model, rows, by, sampling, spread)
    options = options_of(model) | {"reading": rows.options, "by": by}
    return gathered("Groups", model, rows, options, found, sampling.seed, began)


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
    model: Model, rows: RawTable, by: str, sampling: Sampling, spread: Spread, began: float
) -> dict[str, Findings | InputError]:
    """The model gets each row's group as `data["by"]`. A group's result is its share of the joint one."""
    spread.refuse(f"{type(model).__name__} pools its groups in one fit")
    labels, numbers = label_rows(rows, by)
    rows = rows.part()
    rows.groups = labels, numbers
    with fitting_context():
        whole = fit_dataset(model, prepared(model, rows, None), sampling, rows.options, began)._saved
    return {label: packed(_share(whole, label, labels), len(labels)) for label in labels}


def _share(whole: Saved, label: str, labels: list[str]) -> Saved:
    groups = {name: whole.group(name) for name in whole.tree.children}
    split = [name for name, draws in groups["posterior"].items() if BY in draws.dims]
    by_row = whole.estimates["group"].isin(labels)
    of_a_group, estimates = whole.estimates["quantity"].isin(split) | by_row, whole.estimates
    own = estimates[of_a_group & (estimates["group"] == label)].assign(group="all")
    tree = {
        name: each.sel({BY: label}, drop=True) if BY in each.dims else each for name, each in groups.items()
    }
    record = whole.record | {"details": whole.details | {"leading": None}} if split else whole.record
    table = pd.concat([own, estimates[~of_a_group]], ignore_index=True)  # what sets the groups apart leads
    return Saved(record, xr.DataTree.from_dict(tree), table)
