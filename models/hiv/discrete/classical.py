"""The published estimate: α and μ by three-stage least squares, then λ and γ given the anchor."""

from dataclasses import replace
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize

from epiberg.data.errors import InputError, require
from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.inference.target import Data
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.discrete.arrange import BY_PERIOD
from epiberg.models.hiv.discrete.course import follow
from epiberg.models.hiv.years import Increments
from epiberg.models.priors import prior_names
from epiberg.models.result import Result, point_result
from epiberg.simulators.yearly_hiv import Rates

if TYPE_CHECKING:
    from epiberg.models.hiv.discrete.model import HivDiscrete


MIN_YEARS = 3


def three_stage_least_squares(
    outcomes: np.ndarray, regressors: np.ndarray, instruments: np.ndarray
) -> np.ndarray:
    """A slope for each column's equation, outcome = slope × regressor + error (Zellner and Theil 1962)."""
    predicted = instruments @ np.linalg.lstsq(instruments, regressors)[0]
    two_stage = (predicted * outcomes).sum(axis=0) / (predicted * regressors).sum(axis=0)
    errors = outcomes - regressors * two_stage
    covariance = errors.T @ errors / len(errors)
    if np.linalg.cond(covariance) > 1e12:  # a perfect fit leaves nothing to weight by
        return two_stage
    weights = np.linalg.inv(covariance)
    moments = (weights * (predicted.T @ outcomes)).sum(axis=1)
    return np.linalg.solve(weights * (predicted.T @ predicted), moments)


def onset_and_death(stocks: np.ndarray) -> np.ndarray:
    """α and μ from consecutive rows of (known, aids, deaths), instrumented by the earlier P and A."""
    pairs = np.isfinite(stocks[1:] + stocks[:-1]).all(axis=1)
    (known, aids, deaths), (later_known, later_aids, later_deaths) = stocks[:-1][pairs].T, stocks[1:][pairs].T
    require(
        pairs.sum() >= MIN_YEARS,
        f"3SLS needs {MIN_YEARS} years in each period with every count, and the year before.",
    )
    died = later_deaths - deaths
    outcomes = np.column_stack([later_aids + died - aids, died])
    require(outcomes.any(axis=0).all(), "3SLS needs some onsets of AIDS and some deaths in each period.")
    at_risk = np.column_stack([later_known + died - aids, later_aids + died])
    return three_stage_least_squares(outcomes, at_risk, np.column_stack([known - aids, aids]))


def infection_and_reporting(
    added: Increments, period: np.ndarray, anchor: float, anchor_index: int
) -> np.ndarray:
    """λ and γ for each period, by least squares on new diagnoses a year."""
    periods = period.max() + 1
    span = np.arange(1, len(period) + 1) - added.since

    def errors(scales: np.ndarray) -> np.ndarray:
        log_growth, log_odds = scales.reshape(2, periods)[:, period]
        log_size = np.append(0, log_growth.cumsum())
        new = anchor * np.exp(log_size[1:] - log_size[anchor_index] + log_odds)
        return ((added.expected(np.append(0, new.cumsum())) - added.values) / span)[added.seen]

    fit = optimize.least_squares(errors, np.repeat([0.0, -1.0], periods))
    if not fit.success or np.linalg.matrix_rank(fit.jac, rtol=1e-7) < 2 * periods:
        raise InputError("3SLS cannot separate infection from reporting in every period.")
    growth, odds = np.exp(fit.x.reshape(2, periods))
    return np.array([growth * (1 + odds) - 1, odds / (1 + odds)])


def classical_rates(data: Data, anchor: float) -> np.ndarray:
    """λ, γ, α and μ, shaped (rate, period)."""
    period = data["period"]
    later = [np.flatnonzero(period == index) for index in range(period.max() + 1)]
    alpha_mu = np.transpose([onset_and_death(data["stocks"][years[0] : years[-1] + 2]) for years in later])
    lambda_gamma = infection_and_reporting(data["flows"]["new_hiv"], period, anchor, data["anchor_index"])
    rates = np.vstack([lambda_gamma, alpha_mu])
    require((rates > 0).all() and (rates[1:] < 1).all(), "3SLS gives a rate outside its possible range.")
    return rates


def classical_result(model: "HivDiscrete", dataset: Dataset) -> Result:
    rates = classical_rates(dataset.arrays, model.anchor.mean)
    stocks, diagnoses = _followed(float(model.anchor.mean), rates, dataset.arrays)
    values = {"_rates": rates, "_stocks": stocks, "_diagnoses": diagnoses, "anchor": model.anchor.mean}
    by_period = replace(dataset, dims={**dataset.dims, **dict.fromkeys(BY_PERIOD, ("period",))})
    no_priors = {name: getattr(type(model), name) for name in prior_names(model)}
    return point_result("3sls", replace(model, method="3sls", **no_priors), by_period, values)


@compiled(options=RUN_ONCE)
def _followed(anchor: float, rates: Array, data: Data) -> tuple[Array, Array]:
    stocks, yearly = follow(anchor, Rates(*rates[:, data["period"]]), data)
    return jnp.stack(stocks), yearly.diagnoses
