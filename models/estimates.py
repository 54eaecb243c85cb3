"""The tidy table of estimates."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.inference.quantiles import quantiles

KEYS = ("quantity", "group", "time")
STATISTICS = ("mean", "sd", "median", "lower", "upper")
BY = "by"
"""The last column, in a run that has groups."""
BOUNDS = (0.025, 0.975)


def is_time(dim: object) -> bool:
    return dim in ("round", "year") or str(dim).endswith("time")


def as_text(labels: np.ndarray) -> np.ndarray:
    if labels.dtype.kind == "M":
        return np.datetime_as_string(labels, "D")
    return np.array([f"{label:g}" if labels.dtype.kind == "f" else str(label) for label in labels])


def summarise(draws: xr.Dataset, quantities: Iterable[str]) -> pd.DataFrame:
    """Mean, sd, median and the equal-tailed 95 % interval over chains and draws."""
    tables = []
    for name in quantities:
        values = draws[name].transpose("chain", "draw", ...).to_numpy().astype(float, copy=False)
        values = values.reshape(-1, *values.shape[2:])
        median, lower, upper = quantiles(np.moveaxis(values, 0, -1), [0.5, *BOUNDS])
        sd = values.std(axis=0, ddof=1) if len(values) > 1 else np.nan
        figures = dict(zip(STATISTICS, (values.mean(axis=0), sd, median, lower, upper), strict=True))
        tables.append(tabulate(name, draws[name].isel(chain=0, draw=0, drop=True), figures))
    return pd.concat(tables, ignore_index=True)


def tabulate(quantity: str, like: xr.DataArray | None, figures: Mapping[str, object]) -> pd.DataFrame:
    """Rows for figures that are shaped and labelled as `like` (None for a scalar).

    Undefined cells drop out.
    """
    like = xr.DataArray(0) if like is None else like
    grid = np.meshgrid(*(as_text(like[dim].to_numpy()) for dim in like.dims), indexing="ij")
    labels = {dim: axis.ravel() for dim, axis in zip(like.dims, grid, strict=True)}
    time = next((dim for dim in labels if is_time(dim)), None)
    groups = [axis for dim, axis in labels.items() if dim != time]
    group = [", ".join(parts) for parts in zip(*groups, strict=True)] or "all"
    columns = {"quantity": quantity, "group": group, "time": labels.get(time, "")}
    for name in STATISTICS:
        columns[name] = np.broadcast_to(np.asarray(figures.get(name, np.nan), float), like.shape).ravel()
    table = pd.DataFrame(columns)
    return table[table["median"].notna()]


def point_estimate(quantity: str, like: xr.DataArray | None, value: object, **rest: object) -> pd.DataFrame:
    return tabulate(quantity, like, {"mean": value, "median": value} | rest)
