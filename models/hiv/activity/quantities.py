"""What is reported of the activity model's course."""

import jax.numpy as jnp
from jax import Array

from epiberg.simulators.activity import Course, Parameters, Setting, early_growth, threshold


def summarise_course(
    course: Course, parameters: Parameters, setting: Setting, times: Array, every: int
) -> dict[str, Array]:
    """Scalars from the whole even grid of `times`, and curves at `every` so many of its points."""
    incidence, spacing = course.aids_incidence, times[1] - times[0]
    top = incidence.argmax()
    before, peak, after = (incidence[jnp.clip(top + offset, 0, len(times) - 1)] for offset in (-1, 0, 1))
    inside = (top > 0) & (top < len(times) - 1)
    vertex = jnp.where(inside, (before - after) / (2 * (before - 2 * peak + after) - 1e-300), 0)
    ends = jnp.stack([incidence[:-1], incidence[1:]])
    above_half = ((ends.max(0) - peak / 2) / (jnp.ptp(ends, axis=0) + 1e-300)).clip(0, 1).sum() * spacing
    infected = course.infectious + course.aids + course.recovered
    return {
        "aids_incidence": incidence[::every],
        "prevalence": (infected / (infected + course.susceptible))[::every],
        "infectious": course.infectious[::every],
        "peak_incidence": peak - (before - after) * vertex / 4,
        "peak_time": times[top] + vertex * spacing,
        "years_above_half_peak": above_half,
        "attack_rate": course.aids_total[-1],
        "growth_rate": early_growth(parameters, setting),
        "r0": parameters.transmission * setting.classes.effective_partners * parameters.duration,
        "r0_threshold": threshold(parameters, setting),
        "beta": parameters.transmission,
    }
