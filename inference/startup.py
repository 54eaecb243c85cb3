"""Settings for a process that is epiberg's alone. This module is imported before any library."""

import gc
import sys
from importlib import import_module
from importlib.util import find_spec


def start_lightly(with_dask: bool = False) -> None:
    """Importing and tracing make millions of lasting objects, and sweeping them for cycles would take a
    quarter of a small fit's time. Importing Dask takes half a second.
    """
    gc.set_threshold(2_000_000)
    # xarray 2026.9 imports Dask if it can. Later ones do not, and would take this entry for Dask itself.
    version = import_module("importlib.metadata").version
    if not with_dask and find_spec("dask") and version("xarray").startswith("2026.9."):
        sys.modules["dask"] = None  # type: ignore[assignment]
