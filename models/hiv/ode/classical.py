"""The published estimate of the under-reporting model."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jax import Array
from numpyro import handlers
from scipy import optimize, special

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.inference.target import Data
from epiberg.models.dataset import Dataset
from epiberg.models.priors import centre_of
from epiberg.models.result import Result, point_result
from epiberg.simulators.underreporting import Rates

if TYPE_CHECKING:
    from epiberg.models.hiv.ode.model import HivOde


ASSUMED_CLASSICALLY = ("progression_undetected", "progression_detected", "aids_death_rate")


class Classical(NamedTuple):
    detection: float
    growth: float
    first_undetected: float


def central_differences(totals: np.ndarray) -> np.ndarray:
    return (totals[2:] - totals[:-2]) / 2


def classical_estimate(detected: np.ndarray, late: np.ndarray, progression: float) -> Classical:
    """k = a · mean(ΔP / ΔM), then least squares of P(t) = P_0 + k X_0 (e^{rt} − 1) / r."""
    early, at_onset = central_differences(detected), central_differences(late)
    usable = (at_onset > 0) & (early > 0)
    if not usable.any():
        raise InputError("The classical estimate needs both totals to rise between two rows two years apart.")
    detection = progression * np.mean(early[usable] / at_onset[usable])
    time = np.flatnonzero(~np.isnan(detected))
    added = detected[time] - detected[0]

    def fit(growth: float) -> tuple[float, float]:
        shape = time * special.exprel(growth * time)
        rate = shape @ added / (shape @ shape)
        return rate, ((added - rate * shape) ** 2).sum()

    growth = optimize.minimize_scalar(lambda r: fit(r)[1], bounds=(-2, 2), options={"xatol": 1e-10}).x
    return Classical(detection, growth, fit(growth)[0] / detection)


def classical_result(model: "HivOde", dataset: Dataset) -> Result:
    fitted = dataset.source.fitted
    a, b, m = (centre_of(getattr(model, name)) for name in ASSUMED_CLASSICALLY)
    k, growth, first = classical_estimate(fitted["detected_total"], fitted["late_total"], a)
    infection = growth + model.other_death + a + k
    require(
        infection > 0,
        f"The classical infection rate is negative for these counts. Use {option('method', 'bayes')}.",
    )
    rates = Rates(infection, k, a, b, m, 0.0, *model._demography())
    constant = replace(dataset, arrays={**dataset.arrays, "changes": np.zeros(0, int)})
    constant = replace(constant, dims={k: v for k, v in dataset.dims.items() if v != ("period",)})
    values = _simulated(model, first, rates, constant.arrays) | {"progression_undetected": a}
    return point_result("classical", model, constant, values)


@compiled(0, options=RUN_ONCE)
def _simulated(model: "HivOde", first: float, rates: Rates, data: Data) -> dict[str, Array]:
    trace = handlers.trace(model._course).get_trace(first, rates, data)
    return {name: site["value"] for name, site in trace.items()}
