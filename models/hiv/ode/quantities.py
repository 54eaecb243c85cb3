"""What is reported of the under-reporting model's course."""

import numpy as np
import pandas as pd
from jax import Array

from epiberg.data.yearly import Yearly
from epiberg.inference.target import Draws
from epiberg.models.base import Model
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.ode.arrange import BY_PERIOD, COUNTS, LIVING, increments
from epiberg.simulators.underreporting import Rates, State, growth_rate, reproduction_number


def by_year(model: Model, draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    """Diagnoses carry counting noise, unless there is no `overdispersion` among the draws to give it."""
    course, fitted = draws["_course"], dataset.source.fitted
    if "_forecasts" in draws:
        course = np.concatenate([course, draws["_forecasts"][..., 0, :, 1:]], axis=-1)
    state = _unpack(course)
    known = state.living_hiv + state.living_aids_late + state.living_aids_known
    total = state.detected_total + state.late_total
    new = _yearly(total)
    if "overdispersion" in draws:
        parts = map(_yearly, (state.detected_total, state.late_total))
        new = np.sum([Count(part, draws["overdispersion"]).sample_in_numpy(rng) for part in parts], axis=0)
        # A forecast of the running total starts from the last one observed.
        last, counted = len(fitted.years) - 1, (fitted["detected_total"] + fitted["late_total"])[-1]
        start = np.where(np.isnan(counted), total[..., last, None], counted)
        total[..., last + 1 :] = start + new[..., last + 1 :].cumsum(-1)

    quantities = {
        "undetected": state.undetected,
        "known": known,
        "undetected_ratio": state.undetected / np.where(known > 0, known, np.nan),
        "undetected_per_living_hiv": state.undetected
        / np.where(state.living_hiv > 0, state.living_hiv, np.nan),
        "new_infections": _yearly(state.infected_total),
        "new_diagnoses": new,
        "diagnosed_total": total,
    }
    if dataset.coords["scenario"]:
        changed = _unpack(draws["_forecasts"][..., 1:, :, :])
        quantities |= {
            "what_if_undetected": changed.undetected,
            "what_if_new_infections": _yearly(changed.infected_total),
            "what_if_new_diagnoses": _yearly(changed.detected_total + changed.late_total),
            "infections_averted": state.infected_total[..., -1:] - changed.infected_total[..., -1],
        }
    return quantities


def observed_by_year(table: Yearly) -> dict[str, pd.Series]:
    observed = {
        "known": sum(table[column] for column in LIVING),
        "new_diagnoses": np.append(np.nan, sum(increments(table, count).single_years for count in COUNTS)),
        "diagnosed_total": table["detected_total"] + table["late_total"],
    }
    return {name: pd.Series(values, table.years) for name, values in observed.items()}


def rate_summaries(rates: Rates) -> dict[str, Array]:
    summaries = (
        rates.infection, rates.detection, growth_rate(rates), 1 / rates.detection,
        reproduction_number(rates), rates.progression_detected, rates.aids_death,
    )  # fmt: skip
    return dict(zip(BY_PERIOD, summaries, strict=True))


def _unpack(course: np.ndarray) -> State:
    return State(*np.moveaxis(course, -2, 0))


def _yearly(total: np.ndarray) -> np.ndarray:
    return np.diff(total, prepend=np.nan)
