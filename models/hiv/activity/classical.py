"""The published use of the activity model: one run at given values, with no data."""

from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from epiberg.inference.compiling import compiled
from epiberg.inference.diagnostics import Diagnostics
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.activity.arrange import SIMULATION_EVERY
from epiberg.models.hiv.activity.quantities import summarise_course
from epiberg.models.result import Result, point_result
from epiberg.simulators.activity import Parameters, Setting, run

if TYPE_CHECKING:
    from epiberg.models.hiv.activity.model import HivActivity

PUBLISHED_START = (0.01, 0.005)


def simulate_once(model: "HivActivity", dataset: Dataset) -> Result:
    setting, duration = dataset.arrays["setting"], model.infectious_years
    beta = dataset.arrays["r0"] / duration / setting.classes.effective_partners
    parameters = Parameters(*np.array([beta, duration, model.aids_share, *PUBLISHED_START]))
    values = _simulated(parameters, setting, dataset.arrays["times"])
    verdict = Diagnostics(True, "Converged: a simulation, solved to a relative tolerance of 1e-8.")
    return point_result("simulation", model, dataset, values | {"duration": duration}, verdict)


@compiled()
def _simulated(parameters: Parameters, setting: Setting, times: Array) -> dict[str, Array]:
    course = run(parameters, setting, times, precise=True)
    return summarise_course(course, parameters, setting, times, SIMULATION_EVERY)
