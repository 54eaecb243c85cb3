"""pandas and Polars objects."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from epiberg.data.reading.grid import Grid, require_size


def is_polars(source: object) -> bool:
    kind = type(source)
    return kind.__module__.startswith("polars.") and kind.__name__ in ("DataFrame", "LazyFrame", "Series")


def from_polars(source: Any) -> pd.DataFrame | pd.Series:
    """Through NumPy, since Polars' own conversion needs PyArrow."""
    if type(source).__name__ == "Series":
        local = source.dt.replace_time_zone(None) if getattr(source.dtype, "time_zone", None) else source
        return pd.Series(local.to_numpy())
    return pd.DataFrame({column.name: from_polars(column) for column in source.lazy().collect()})


def read_frame(source: pd.DataFrame | pd.Series, name: str, times_of_day: bool = False) -> tuple[Grid, str]:
    """With the headers as row 0; and a checksum."""
    if isinstance(source, pd.Series):
        frame = source.to_frame("date" if source.dtype.kind == "M" else "count")
        keep_index = source.dtype.kind != "M"
    else:
        frame = source
        keep_index = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if keep_index:
        if not any(frame.index.names):
            frame = frame.rename_axis("day" if frame.index.dtype.kind in "iuf" else "date")
        frame = frame.reset_index(allow_duplicates=True)
    require_size(len(frame), len(frame.columns), name)
    grid, digest = Grid([], [[str(header) for header in frame.columns]], first_row=0), hashlib.sha256()
    for header, values in frame.items():
        if values.dtype.kind == "M":  # the zone goes first, since some days have no midnight in it
            local = pd.DatetimeIndex(values).tz_localize(None)
            values = pd.Series(local if times_of_day else local.normalize())
        codes, distinct = pd.factorize(values.astype(str) if values.dtype == object else values)
        merged, texts = pd.factorize(np.array([str(header), *distinct.astype(str), ""], object))
        codes = np.append(merged[0], merged[np.where(codes < 0, -1, codes + 1)])
        grid.columns.append(pd.Categorical.from_codes(codes, pd.Index(texts, object)))
        digest.update(codes.astype(np.int64).tobytes() + "\0".join(texts).encode(errors="replace"))
    return grid, digest.hexdigest()
