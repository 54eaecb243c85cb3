import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from folders import FIXTURES

from epiberg.storage.netcdf import as_netcdf

ODD = xr.Dataset(
    {
        "flag": (("draw", "time"), [[True, False]]),
        "single": ("unlabelled", np.float32([1, np.nan, np.inf])),
        "label": ("time", ["臺北", ""]),
        "scalar": 3,
    },
    {"time": pd.to_datetime(["1854-08-31", "2024-02-29"]), "series": ("time", ["a", "b"])},
    {"note": "text"},
)
TREES = {
    "odd": xr.DataTree.from_dict({"one": ODD, "two": ODD.isel(time=[1])}),
    "hours": xr.DataTree.from_dict({"one": ODD.assign_coords(time=ODD["time"] + pd.Timedelta(hours=6))}),
}


@pytest.mark.parametrize("name", [*TREES, "backproject", "hiv-discrete", "flu-calibration"])
def test_a_tree_reads_back_as_if_xarray_had_written_it(name):
    tree = TREES.get(name) or xr.load_datatree(FIXTURES / "format1" / name / "posterior.nc")
    ours, theirs = (
        xr.load_datatree(io.BytesIO(content), engine="h5netcdf")
        for content in (as_netcdf(tree), bytes(tree.to_netcdf(engine="h5netcdf")))
    )
    xr.testing.assert_identical(ours, theirs)
    for group in theirs.children:
        assert ours[group].to_dataset().dtypes == theirs[group].to_dataset().dtypes
