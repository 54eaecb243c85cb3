"""The `log_likelihood` group as ArviZ reads it: one array, with an entry for each real observation."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from epiberg.inference.predictive import Evaluated
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import as_text

MAX_ENTRIES = 20_000_000
"""Draws times cases, where a table of distinct values would have to be spread out to a row for each case."""


def pointwise_group(evaluated: Evaluated, dataset: Dataset) -> dict[str, xr.Dataset]:
    """Empty if there is no such entry: factors, weighted terms and private sites are not observations."""
    sites = {
        name: values
        for name, values in evaluated.log_likelihood.items()
        if name not in evaluated.factors and name not in evaluated.weights and name[0] != "_"
    }
    labelled = dataset.labelled(sites)
    # A masked observation scores exactly zero in every draw.
    seen = {name: (values != 0).any(axis=(0, 1)) for name, values in sites.items()}
    names = [name for name in sites if seen[name].any()]
    if len(names) == 1 and (mask := seen[names[0]]).ndim:
        array = labelled[names[0]]
        if mask.all() or mask.ndim == 1:
            kept = array if mask.all() else array.isel({array.dims[2]: mask})
            return {"log_likelihood": kept.to_dataset()}
    return _joined({name: labelled[name] for name in names}, seen) if names else {}


def for_each_case(name: str, values: np.ndarray) -> dict[str, xr.Dataset]:
    return {"log_likelihood": Dataset({}, dims={name: ("case",)}).labelled({name: values})}


def _joined(sites: Mapping[str, xr.DataArray], seen: Mapping[str, np.ndarray]) -> dict[str, xr.Dataset]:
    values, series, labels = [], [], []
    for name, array in sites.items():
        places = np.argwhere(seen[name])
        ticks = [as_text(array[dim].to_numpy()) for dim in array.dims[2:]]
        values.append(array.to_numpy()[:, :, seen[name]])
        series += [name] * len(places)
        labels += [
            " ".join([name, *(tick[index] for tick, index in zip(ticks, place, strict=True))])
            for place in places
        ]
    dataset = Dataset({}, coords={"observation": labels}, dims={"observations": ("observation",)})
    group = dataset.labelled({"observations": np.concatenate(values, axis=-1)})
    return {"log_likelihood": group.assign_coords(series=("observation", series))}
