"""What is reported of the under-reporting model's course."""

from typing import TYPE_CHECKING

import numpy as np

from epiberg.inference.target import Draws
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.simulators.underreporting import State

if TYPE_CHECKING:
    from epiberg.models.hiv.ode.model import HivOde


def by_year(model: "HivOde", draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    """Diagnoses carry counting noise, unless there is no `overdispersion` among the draws to give it."""
    course, fitted = draws["_course"], dataset.source.fitted
    if "_forecasts" in draws:
        course = np.concatenate([course, draws["_forecasts"][..., 0, :, 1:]], axis=-1)
    state = _unpack(course)
    known = state.living_hiv + state.living_aids_late + state.living_aids_known
    total = state.detected_total + state.late_total
    new = _yearly(total)
    if "overdispersion" in draws:
        parts = (
            Count(_yearly(part), draws["overdispersion"]) for part in (state.detected_total, state.late_total)
        )
        new = np.sum([part.sample_in_numpy(rng) for part in parts], axis=0)
        # A forecast of the running total starts from the last one observed.
        last, counted = len(fitted.years) - 1, (fitted["detected_total"] + fitted["late_total"])[-1]
        total[..., last + 1 :] = np.where(np.isnan(counted), total[..., last, None], counted) + new[
            ..., last + 1 :
        ].cumsum(-1)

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


def _unpack(course: np.ndarray) -> State:
    return State(*np.moveaxis(course, -2, 0))


def _yearly(total: np.ndarray) -> np.ndarray:
    return np.diff(total, prepend=np.nan)
