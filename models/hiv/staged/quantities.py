"""What is reported of the staged model's curves, and their forecast."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from epiberg.data.yearly import Yearly
from epiberg.inference.compiling import LONG_RUNNING, USUAL, compiled
from epiberg.inference.target import Data, Draws
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.staged.curves import CURVES, continued
from epiberg.models.hiv.staged.hints import DRIFTS, spare_years
from epiberg.models.hiv.years import FIRST_TESTS
from epiberg.simulators.staged_hiv import Course, Progression, run, years_to_diagnosis

if TYPE_CHECKING:
    from epiberg.models.hiv.staged.model import HivStaged

_BATCH = 250
_MAX_LOG = 25.0


def by_year(model: "HivStaged", draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    """In a forecast the curves go on drifting. Diagnoses carry counting noise."""
    years, fitted = dataset.coords["year"], dataset.source.fitted
    curves = draws["_curves"].reshape(*draws["_curves"].shape[:-1], -1, CURVES)
    ahead = len(years) - len(fitted.years)
    curves = continued(curves, [draws[name] for name in DRIFTS], ahead, rng)
    values = np.exp(np.moveaxis(curves, -1, -2).clip(max=_MAX_LOG))
    infections, rates = values[..., 0, :], values[..., 1:, :] * (years >= FIRST_TESTS)
    quantities, diagnoses = following(infections, rates, dataset.arrays, fitted)
    recorded = np.pad(dataset.arrays["recorded"], ((0, 0), (0, ahead)), constant_values=1)
    counted = Count(diagnoses * recorded, draws["overdispersion"]).sample_in_numpy(rng).sum(axis=-2)
    return quantities | {
        "new_diagnoses": counted,
        "diagnosis_rate": rates,
        "diagnosed_total": diagnoses.sum(-2).cumsum(-1),
    }


def following(
    infections: np.ndarray, rates: np.ndarray, arrays: Data, fitted: Yearly
) -> tuple[Draws, np.ndarray]:
    """The quantities that follow from draws of I and δ; and the diagnoses expected, by stage."""
    course = _run_each(infections, rates, arrays["progression"])
    quantities: dict[str, Any] = {
        "infections": infections,
        "undiagnosed": course.undiagnosed,
        "years_to_diagnosis": years_to_diagnosis(np.moveaxis(rates, -2, 0), arrays["progression"].rates),
    }
    if (deaths := yearly_deaths(fitted, infections.shape[-1])) is not None:
        diagnosed = np.maximum(course.diagnoses.sum(axis=-2).cumsum(axis=-1) - deaths.cumsum(), 0)
        living = course.undiagnosed + diagnosed
        quantities |= {"living_with_hiv": living, "share_diagnosed": diagnosed / np.maximum(living, 1e-300)}
    return quantities, np.asarray(course.diagnoses)


def yearly_deaths(table: Yearly, years: int) -> np.ndarray | None:
    """There are none before the first count. A later year without one takes after its neighbours."""
    known = np.flatnonzero(~np.isnan(table["deaths"]))
    return np.interp(np.arange(years), known, table["deaths"][known], left=0) if len(known) else None


def _run_each(infections: np.ndarray, rates: np.ndarray, progression: Progression) -> Course:
    """In batches of a few sizes, which are compiled once."""
    *leading, years = infections.shape
    count, spare = int(np.prod(leading)), spare_years(years)
    flat = np.concatenate([infections[..., None, :], rates], axis=-2).reshape(count, CURVES, years)
    batches = np.resize(
        np.pad(flat, ((0, 0), (0, 0), (0, spare))), (-(-count // _BATCH), _BATCH, CURVES, years + spare)
    )

    def joined(*parts: Array) -> np.ndarray:
        whole = np.concatenate(parts)[:count, ..., :years]
        return whole.reshape(*leading, *whole.shape[1:])

    return jax.tree.map(joined, *(_run_batch(batch, progression) for batch in batches))


@compiled(options=USUAL | LONG_RUNNING)
def _run_batch(curves: Array, progression: Progression) -> Course:
    return jax.vmap(lambda each: run(each[0], each[1:], progression))(curves)
