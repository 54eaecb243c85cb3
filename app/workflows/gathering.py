"""Packs each group's result, and gathers the groups into one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.errors import InputError
from epiberg.data.raw_table import RawTable
from epiberg.models.base import Model
from epiberg.models.estimates import BY, KEYS
from epiberg.models.result import Result, merged_warnings
from epiberg.reports.page import render_report, report_of
from epiberg.results import Fit, as_fit
from epiberg.storage.folder import REPORT
from epiberg.storage.groups import Files, digest_of, folder_names
from epiberg.storage.hub import FORECASTS
from epiberg.storage.record import plain
from epiberg.storage.results import Saved, as_files
from epiberg.workflows.forecast import as_group, joined
from epiberg.workflows.many_fits import BYTES_OF_DRAWS, Findings, joint_verdict

MAX_IN_FULL = 20
"""With more groups than this, each keeps a megabyte of draws, and its report is drawn only on request."""
_BYTES_FOR_EACH_OF_MANY = 1_000_000
_MIN_DRAWS = 25
"""In each chain."""


def packed(saved: Saved, groups: int) -> Findings:
    """All that is kept of one of so many groups."""
    glance = report_of(saved).glance()
    in_full = groups <= MAX_IN_FULL
    thinned = _thinned(saved, BYTES_OF_DRAWS / groups if in_full else _BYTES_FOR_EACH_OF_MANY)
    return {
        "files": as_files(thinned, render_report(saved) if in_full else None),
        "record": {name: saved.record[name] for name in ("method", "converged", "diagnostics", "warnings")},
        "estimates": {name: column.to_numpy() for name, column in saved.estimates.items()},
        "forecasts": {name: array.to_numpy() for name, array in saved.group(FORECASTS).data_vars.items()},
        "glance": plain(replace(glance, curve=None)) | {"misfit": bool(saved.details.get("misfit"))},
        "curve": {name: column.to_numpy() for name, column in glance.curve.items()}
        if glance.curve is not None
        else {},
    }


def gathered(
    kind: str,
    model: Model,
    rows: RawTable,
    options: dict[str, Any],
    found: Mapping[str, Findings | InputError],
    seed: int,
    began: float,
    shared: Mapping[str, Any] | None = None,
) -> Fit:
    """The groups as one fit, of a `kind` in the catalogue.

    `options` name the column that they are `by`, and `shared` are the details of a fit that pools them.
    """
    result = _joint_result(found, rows.header_or_role(options["by"]))
    result.details = {**(shared or {}), **result.details}
    result.details |= {"model": type(model).__name__, "pooled": model.pools_groups}
    origin = replace(rows.origin, warnings=[])  # each group has them
    parts: dict[str, Callable[[], Files]] = {
        label: partial(dict, each["files"])
        for label, each in found.items()
        if not isinstance(each, InputError)
    }
    return Fit(replace(as_fit(kind, options, origin, result, seed, began)._saved, parts=parts), model)


def _joint_result(found: Mapping[str, Findings | InputError], by: str) -> Result:
    fitted = {label: each for label, each in found.items() if not isinstance(each, InputError)}
    refused = {label: str(each) for label, each in found.items() if isinstance(each, InputError)}
    if not fitted:
        label, reason = next(iter(refused.items()))
        raise InputError(f"No group could be fitted. The first is '{label}': {reason}")
    records = {label: each["record"] for label, each in fitted.items()}
    groups = {}
    if curves := [_labelled(each["curve"], label) for label, each in fitted.items() if each["curve"]]:
        groups["curves"] = xr.Dataset({name: ("point", column) for name, column in joined(curves).items()})
    if forecasts := [each["forecasts"] for each in fitted.values() if each["forecasts"]]:
        groups[FORECASTS] = as_group(joined(forecasts))
    tables = [pd.DataFrame(each.pop("estimates")).assign(**{BY: label}) for label, each in fitted.items()]
    estimates = pd.concat(tables, ignore_index=True).astype(dict.fromkeys([*KEYS, BY], str))

    warnings = [f"'{label}' could not be fitted: {reason}" for label, reason in refused.items()]
    warnings += merged_warnings(
        {label: record["warnings"] for label, record in records.items()}, "Every group"
    )
    folders = folder_names(fitted)
    entries = [
        _entry(fitted[label], folders[label])
        if label in fitted
        else {"converged": False, "verdict": refused[label]}
        for label in found
    ]
    details = {
        "by": by,
        "groups": [{"label": label} | entry for label, entry in zip(found, entries, strict=True)],
    }
    method = next(iter(records.values()))["method"]
    return Result(
        method, groups, estimates, joint_verdict(records, list(refused), "groups"), {}, warnings, details
    )


def _entry(findings: Findings, folder: str) -> dict[str, Any]:
    record = findings["record"]
    return {
        "converged": record["converged"],
        "verdict": record["diagnostics"]["verdict"],
        "warnings": len(record["warnings"]),
        "folder": folder,
        "digest": digest_of(findings["files"]),
        "has_report": REPORT in findings["files"],
        **findings["glance"],
    }


def _labelled(columns: dict[str, np.ndarray], label: str) -> dict[str, np.ndarray]:
    return columns | {BY: np.full(len(columns["time"]), label, object)}


def _thinned(saved: Saved, most_bytes: float) -> Saved:
    """Every so many draws, in single precision. Whatever was worked out from them has had them all."""
    groups = {name: saved.group(name) for name in saved.tree.children}
    drawn = {name: group for name, group in groups.items() if "draw" in group.dims}
    if (size := sum(group.nbytes for group in drawn.values())) <= most_bytes:
        return saved
    draws = next(iter(drawn.values())).sizes["draw"]
    halved = (
        sum(each.nbytes for group in drawn.values() for each in group.values() if each.dtype == float) / 2
    )
    step = min(math.ceil((size - halved) / most_bytes), max(draws // _MIN_DRAWS, 1))
    for name, group in drawn.items():
        kept = group.isel(draw=slice(None, None, step))
        with np.errstate(over="ignore"):
            groups[name] = kept.copy(
                data={
                    key: each.values.astype(np.float32) if each.dtype == float else each.values
                    for key, each in kept.data_vars.variables.items()
                }
            )
    record = saved.record | {"sampling": saved.record["sampling"] | {"thinned_by": step}}
    return replace(saved, record=record, tree=xr.DataTree.from_dict(groups))
