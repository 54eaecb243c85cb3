"""The contents of `run.json`."""

import dataclasses
import math
import os
import platform
from collections.abc import Mapping
from contextvars import ContextVar
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from numpyro.distributions import Distribution

from epiberg.data.escaping import all_escaped
from epiberg.data.sources import Origin
from epiberg.models.priors import describe_prior
from epiberg.models.result import Result
from epiberg.storage.hub import FORECASTS

LIBRARIES = ("epiberg", "jax", "numpyro", "numpy", "pandas", "xarray")
running_command: ContextVar[str | None] = ContextVar("running_command", default=None)


def make_record(
    model: str, options: Mapping[str, Any], origin: Origin, result: Result, seed: int, seconds: float
) -> dict[str, Any]:
    record = {
        "format": 1,
        "model": model,
        "method": result.method,
        "options": options,
        "sampling": result.settings,
        "seed": seed,
        "versions": _versions(),
        "input": {"name": origin.name, "sha256": origin.sha256, "notes": origin.notes},
        "converged": result.diagnostics.converged,
        "diagnostics": result.diagnostics.to_record(),
        "warnings": [*result.warnings, *origin.warnings],
        "details": result.details,
        "command": running_command.get(),
        "description": None,
        "seconds": round(seconds, 2),
    }
    if FORECASTS in result.groups:
        record["hub"] = {"target": None, "reference_date": None}
    return all_escaped(plain(record))


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


def options_of(settings: Any) -> dict[str, Any]:
    if not dataclasses.is_dataclass(settings):
        return {}
    return {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}


def plain(value: Any) -> Any:
    """What strict JSON can hold. A number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Distribution):
        return describe_prior(value)
    if dataclasses.is_dataclass(value):
        return plain(options_of(value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if value is None or isinstance(value, str | int) else str(value)
