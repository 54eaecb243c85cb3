"""A DataTree as the bytes of a netCDF-4 file.

xarray's own writer takes 4 ms for each variable, which is most of the time to save a fit. This one writes the
same file through h5py, and leaves to xarray whatever it does not know.
"""

import io
from typing import Any

import h5py
import numpy as np
import xarray as xr

_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"


def as_netcdf(tree: xr.DataTree, **more: xr.Dataset) -> bytes:
    """With `more` groups, which the tree itself does not gain."""
    groups = {name: child.dataset for name, child in tree.children.items()} | more
    if tree.variables or tree.attrs or tree.depth > 1 or not all(map(_is_plain, groups.values())):
        children = {name: xr.DataTree(group) for name, group in more.items()}
        return bytes(tree.assign(children).to_netcdf(engine="h5netcdf"))
    buffer, numbered = io.BytesIO(), 0
    with h5py.File(buffer, "w", track_order=True) as file:
        for name, group in groups.items():
            _write_group(file.create_group(name, track_order=True), group, numbered)
            numbered += len(group.sizes)
    return buffer.getvalue()


def _is_plain(group: xr.Dataset) -> bool:
    return all(isinstance(value, str | int | float) for value in group.attrs.values()) and all(
        isinstance(name, str)
        and "/" not in name
        and variable.size
        and not variable.attrs
        and (name not in group.dims or variable.dims == (name,))
        and _has_plain_values(variable.values)
        for name, variable in group.variables.items()
    )


def _has_plain_values(values: np.ndarray) -> bool:
    if values.dtype.kind == "M":
        return bool((values == values.astype("datetime64[D]")).all())
    if values.dtype.kind == "O":
        return all(isinstance(value, str) for value in values.flat)
    return values.dtype.kind in "biuU" or values.dtype in (np.float32, np.float64)


def _write_group(place: h5py.Group, group: xr.Dataset, first_number: int) -> None:
    place.attrs.update(group.attrs)
    written = {name: _write_array(place, str(name), array.values) for name, array in group.variables.items()}
    scales = {}
    for number, (dim, size) in enumerate(group.sizes.items(), first_number):
        scales[dim] = written[dim] if dim in written else place.create_dataset(dim, (size,), ">f4")
        scales[dim].make_scale(dim if dim in written else _ONLY_A_DIMENSION.format(size))
        scales[dim].attrs["_Netcdf4Dimid"] = np.int32(number)
    for name, variable in group.variables.items():
        for axis, dim in enumerate(variable.dims if name not in scales else ()):
            h5py.h5ds.attach_scale(written[name].id, scales[dim].id, axis)
    if others := [str(name) for name in group.coords if name not in scales]:
        place.attrs["coordinates"] = " ".join(others)


def _write_array(place: h5py.Group, name: str, values: np.ndarray) -> h5py.Dataset:
    """By the CF conventions, as xarray reads them."""
    attributes: dict[str, Any] = {}
    if values.dtype.kind == "M":
        attributes = {"units": "days since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}
        values = values.astype("datetime64[D]").astype(np.int64)
    elif values.dtype.kind == "b":
        attributes, values = {"dtype": "bool"}, values.astype(np.int8)
    elif values.dtype.kind in "OU":
        values = values.astype(h5py.string_dtype())
    array = place.create_dataset(name, data=values)
    array.attrs.update(attributes)
    return array
