"""Reading tables, calendars, and the bundled published tables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epiberg.data.bundled import example
    from epiberg.data.counts import Counts, read_counts
    from epiberg.data.durations import Durations, read_durations
    from epiberg.data.errors import InputError
    from epiberg.data.options import ReadOptions
    from epiberg.data.rounds import Rounds, read_rounds

# Names load on first use, so that `epiberg --help` does not wait for pandas.
_HOMES = {
    "Counts": "counts", "Durations": "durations", "InputError": "errors", "ReadOptions": "options",
    "Rounds": "rounds", "example": "bundled", "read_counts": "counts", "read_durations": "durations",
    "read_rounds": "rounds",
}  # fmt: skip
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epiberg.data' has no attribute '{name}'")
    return getattr(import_module(f"epiberg.data.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
