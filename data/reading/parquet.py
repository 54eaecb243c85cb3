"""Parquet files, through whichever library for them is installed."""

import io
from importlib.util import find_spec

import pandas as pd

from epiberg.data.errors import InputError, require
from epiberg.data.reading.files import require_room
from epiberg.data.reading.frames import from_polars
from epiberg.data.reading.grid import require_size

PARQUET = b"PAR1"


def read_parquet(content: bytes, name: str) -> pd.DataFrame:
    require(
        find_spec("pyarrow") or find_spec("polars"),
        f"{name} is a Parquet file, and no library for those is installed. Run `pip install pyarrow`.",
    )
    try:
        return (_by_pyarrow if find_spec("pyarrow") else _by_polars)(content, name)
    except (InputError, MemoryError):
        raise
    except Exception:  # each library has errors of its own
        raise InputError(f"{name}: this Parquet file is damaged. Fetch or save it again.") from None


def _by_pyarrow(content: bytes, name: str) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(content))
    require_size(about.num_rows, about.num_columns, name)
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    require_room(size, f"{name}, expanded,")
    return parquet.ParquetFile(io.BytesIO(content)).read().to_pandas(date_as_object=False)


def _by_polars(content: bytes, name: str) -> pd.DataFrame:
    import polars

    lazy = polars.scan_parquet(io.BytesIO(content))
    require_size(lazy.select(polars.len()).collect().item(), len(lazy.collect_schema()), name)
    return pd.DataFrame(from_polars(lazy))
