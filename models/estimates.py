"""The tidy table of estimates."""

import math
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from epiberg.inference.quantiles import quantiles

KEYS = ("quantity", "group", "time")
STATISTICS = ("mean", "sd", "median", "lower", "upper")
BY = "by"
"""The last column, in a run that has groups."""
ROW_LABEL = "row_label"
"""A coordinate of `time` that names each row's group, where rows share their times."""
BOUNDS = (0.025, 0.975)


def is_time(dim: object) -> bool:
    return dim in ("round", "year") or str(dim).endswith("time")


def as_text(labels: np.ndarray) -> np.ndarray:
    if labels.dtype.kind == "M":
        return np.datetime_as_string(labels, "D")
    return np.array([f"{label:g}" if labels.dtype.kind == "f" else str(label) for label in labels])


def median_and_bounds(draws: ArrayLike) -> dict[str, float]:
    """Of one figure, under the names that a row of the estimates has."""
    figures = np.quantile(np.asarray(draws), [0.5, *BOUNDS]).tolist()
    return dict(zip(("median", "lower", "upper"), figures, strict=True))


def summarise(draws: xr.Dataset, quantities: Iterable[str]) -> pd.DataFrame:
    """Mean, sd, median and the equal-tailed 95 % interval over chains and draws."""
    tables = []
    for name in quantities:
        variable = draws.variables[name].transpose("chain", "draw", ...)
        count = variable.shape[0] * variable.shape[1]
        values = variable.values.astype(float, copy=False).reshape(count, *variable.shape[2:])
        median, lower, upper = quantiles(np.moveaxis(values, 0, -1), [0.5, *BOUNDS])
        sd = values.std(axis=0, ddof=1) if len(values) > 1 else np.nan
        figures = dict(zip(STATISTICS, (values.mean(axis=0), sd, median, lower, upper), strict=True))
        tables.append(_columns(name, _axes(draws, variable.dims[2:]), figures))
        if ROW_LABEL in draws.coords and variable.dims[2:] == ("time",):
            order = np.argsort(draws["time"].to_numpy(), kind="stable")
            tables[-1]["group"] = draws[ROW_LABEL].to_numpy()
            tables[-1] = {key: column[order] for key, column in tables[-1].items()}
    table = _defined({name: np.concatenate([each[name] for each in tables]) for name in (*KEYS, *STATISTICS)})
    return table.reset_index(drop=True)


def tabulate(quantity: str, like: xr.DataArray | None, figures: Mapping[str, object]) -> pd.DataFrame:
    """Rows for figures that are shaped and labelled as `like` (None for a scalar).

    Undefined cells drop out.
    """
    return _defined(_columns(quantity, {} if like is None else _axes(like, like.dims), figures))


def _axes(source: xr.Dataset | xr.DataArray, dims: Iterable[Hashable]) -> dict[Hashable, np.ndarray]:
    return {dim: as_text(source[dim].to_numpy()) for dim in dims}


def _columns(
    quantity: str, axes: Mapping[Hashable, np.ndarray], figures: Mapping[str, object]
) -> dict[str, np.ndarray]:
    shape, grid = tuple(map(len, axes.values())), np.meshgrid(*axes.values(), indexing="ij")
    labels = {dim: axis.ravel() for dim, axis in zip(axes, grid, strict=True)}
    time = next((dim for dim in labels if is_time(dim)), None)
    groups = [axis for dim, axis in labels.items() if dim != time]
    group = [", ".join(parts) for parts in zip(*groups, strict=True)] or "all"
    keys = zip(KEYS, (quantity, group, labels.get(time, "")), strict=True)
    columns = {name: np.broadcast_to(np.asarray(texts, str), math.prod(shape)) for name, texts in keys}
    for name in STATISTICS:
        columns[name] = np.broadcast_to(np.asarray(figures.get(name, np.nan), float), shape).ravel()
    return columns


def _defined(columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    table = pd.DataFrame(columns)
    return table[table["median"].notna()]


def point_estimate(quantity: str, like: xr.DataArray | None, value: object, **rest: object) -> pd.DataFrame:
    return tabulate(quantity, like, {"mean": value, "median": value} | rest)
