"""What users ask of an infection curve: its total, its peak, its growth, and its timing against events."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from epiberg.data.option_names import option
from epiberg.inference.target import Draws
from epiberg.models.backprojection.forecast import faded
from epiberg.models.backprojection.grid import Grid
from epiberg.models.backprojection.late_reports import eventual_counts
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.reported import as_reported
from epiberg.simulators.delays import Delay

if TYPE_CHECKING:
    from epiberg.models.backprojection.model import BackProjection


def derive_from_curve(
    model: "BackProjection", draws: Draws, dataset: Dataset, rng: np.random.Generator
) -> Draws:
    grid, expected = dataset.source, draws["expected_onsets"]
    if model.fade and grid.ahead and grid.unit == "day":
        expected = faded(expected, grid, rng)
    derived: dict[str, Any] = {"expected_onsets": expected}
    if "weekday_effect" in draws:
        weekdays = grid.calendar.weekday(np.arange(expected.shape[-1]))
        expected = expected * draws["weekday_effect"][..., weekdays]
    reported = Count(as_reported(expected, grid, rng), draws.get("overdispersion"))
    derived["onsets"] = reported.sample_in_numpy(rng)
    if grid.nowcast:
        eventual = eventual_counts(grid.counts, grid.nowcast, expected.shape[:-1], rng)
        derived["onsets"][..., : eventual.shape[-1]] = eventual
    delays = (model.incubation, *model.delays)
    if any(delay.covariance for delay in delays):
        derived["delay_mean"] = sum(
            delay.mean * np.exp(draws.get(f"_delay_{index}", np.zeros(2)) @ delay.uncertainty_scale[0])
            for index, delay in enumerate(delays)
        )
    # The curve can peak only at a knot, which stands for every step nearer to it than to the next.
    blur = np.rint(grid.spacing * (rng.random(draws["roughness"].shape) - 0.5)).astype(int)
    return derived | curve_summaries(draws["infections"], grid, model.events, model.generation, blur)


def event_steps(grid: Grid, events: Mapping[str, str]) -> dict[str, int]:
    """Each event's step under its label. Infections on that step count as after it."""
    labels = list(events.values())
    return {
        label if labels.count(label) == 1 else f"{label} ({when})": grid.pad
        + grid.calendar.period_of(when, option("events"))
        for when, label in events.items()
    }


def curve_summaries(
    infections: np.ndarray, grid: Grid, events: Mapping[str, str], generation: Delay | None, blur: Any = 0
) -> Draws:
    """`blur` moves each draw's peak by so many steps."""
    peak = (infections.argmax(axis=-1) + blur).clip(0, grid.steps - 1)
    total = infections.sum(axis=-1)
    summaries = {"total_infections": total, "peak_day": (peak + grid.first_number).astype(float)}
    summaries["growth_rate"] = growth_rate(infections)
    if events:
        before = np.arange(grid.steps)[:, None] < np.array(list(event_steps(grid, events).values()))
        summaries["peaked_before"] = before[peak].astype(float)
        summaries["share_before"] = infections @ before / np.maximum(total, 1e-300)[..., None]
    if generation:
        summaries["rt"] = reproduction_number(infections, generation, grid.step_days)
    return summaries


def growth_rate(infections: np.ndarray) -> np.ndarray:
    """r_t = log λ_t − log λ_{t−1}. The first step has none before it, and takes the second's rate."""
    rates = np.diff(np.log(np.maximum(infections, 1e-300)))
    return np.concatenate([rates[..., :1], rates], axis=-1)


def reproduction_number(infections: np.ndarray, generation: Delay, step: float) -> np.ndarray:
    """R_t = λ_t / Σ_{d ≥ 1} g_d λ_{t−d}; NaN until the curve holds 95 % of the generation time."""
    pmf = generation.pmf(infections.shape[-1], step)
    pmf[1] += pmf[0]  # nobody infects on the day of their own infection
    pmf[0] = 0
    pmf = pmf[: int(np.searchsorted(np.cumsum(pmf), 1 - 1e-6)) + 1]
    pressure = ndimage.convolve1d(infections, pmf, mode="constant", origin=-(len(pmf) // 2))
    covered = np.searchsorted(np.cumsum(pmf), 0.95) <= np.arange(infections.shape[-1])
    return np.where(covered, infections / np.maximum(pressure, 1e-300), np.nan)
