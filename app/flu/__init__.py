"""The agent-based influenza simulator."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epiberg.flu.calibration.fit import calibrate
    from epiberg.flu.simulator import Simulator
    from epiberg.flu.studies.comparison import compare
    from epiberg.flu.studies.published import experiments
    from epiberg.simulators.flu.measures.interface import Measure
    from epiberg.simulators.flu.parameters import Parameters
    from epiberg.simulators.flu.state import Counts

# Names load on first use, so that a run does not wait for the libraries that calibration needs.
_HOMES = {
    "Counts": "simulators.flu.state",
    "Measure": "simulators.flu.measures.interface",
    "Parameters": "simulators.flu.parameters",
    "Simulator": "flu.simulator",
    "calibrate": "flu.calibration.fit",
    "compare": "flu.studies.comparison",
    "experiments": "flu.studies.published",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"epiberg.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'epiberg.flu' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
