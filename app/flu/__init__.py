"""The agent-based influenza simulator."""

from epiberg.flu.calibration.fit import calibrate
from epiberg.flu.simulator import Simulator
from epiberg.flu.studies.comparison import compare
from epiberg.flu.studies.published import experiments
from epiberg.simulators.flu.measures.interface import Measure
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.state import Counts

__all__ = ["Counts", "Measure", "Parameters", "Simulator", "calibrate", "compare", "experiments"]
