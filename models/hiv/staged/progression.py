"""How the staged model's answer moves if HIV progresses more slowly, or faster, than is assumed."""

from typing import TYPE_CHECKING

import numpy as np

from epiberg.inference.laplace import Approximation, Conditional
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import summarise
from epiberg.models.hiv.staged.arrange import progression_arrays
from epiberg.models.hiv.staged.curves import CURVES
from epiberg.models.hiv.staged.hints import padded
from epiberg.models.hiv.staged.quantities import following
from epiberg.models.result import Result

if TYPE_CHECKING:
    from epiberg.models.hiv.staged.model import HivStaged

FACTORS = {"slower": 0.8, "faster": 1.2}


def add_other_progressions(model: "HivStaged", result: Result, dataset: Dataset, at: Approximation) -> None:
    """In place of a refit, every draw of the curves is moved as far as their mode moves."""
    posterior, fitted = result.groups["posterior"], dataset.source.fitted
    ahead = len(dataset.coords["year"]) - len(fitted.years)
    for name, factor in FACTORS.items():
        arrays = {**dataset.arrays, **progression_arrays(model, fitted.years, factor * model.progression)}
        mode = Conditional(at.conditional.latent, padded(arrays).arrays).mode(at.mode.theta, at.mode.x)
        if not mode.converged:
            result.warnings.append(f"The fit with {name} progression failed, so its answer is not shown.")
            continue
        shift = (mode.x - at.mode.x).reshape(-1, CURVES)[-len(fitted.years) :].T
        ratios = np.exp(np.pad(shift, ((0, 0), (0, ahead)), "edge"))
        infections, rates = (posterior[each].to_numpy() for each in ("infections", "diagnosis_rate"))
        moved = dataset.labelled(following(infections * ratios[0], rates * ratios[1:], arrays, fitted)[0])
        result.add_baseline(name, summarise(moved, [str(each) for each in moved if each in posterior]))
