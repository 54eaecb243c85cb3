"""Durations simulated case by case, under a design's windows and follow-up, for validation."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.durations import Durations
from epiberg.models.dataset import Dataset
from epiberg.models.delay.likelihood import Cases, distinct_cases
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, with_arrays
from epiberg.simulators.delays import FAMILIES, Delay

if TYPE_CHECKING:
    from epiberg.models.delay.model import DelayDistribution


_MIN_KNOTS = 64


def simulate_durations(
    model: "DelayDistribution", design: Dataset, draw: PriorDraw, rng: np.random.Generator
) -> SimulatedCase | None:
    """Each case takes one of the model's families, and is fitted with it."""
    durations: Durations = design.source
    family = str(rng.choice(model.families))
    spread = 1.0 if family == "exponential" else float(draw.parameters["spread"])
    delay = Delay(family, float(draw.parameters["mean"]), spread)
    shortest = longest = np.array([delay.quantile(level) for level in rng.random(len(durations.shortest))])
    ended = np.isfinite(durations.longest)
    if durations.whole_days:
        window = np.where(ended, durations.longest - durations.shortest, 0)
        longest = np.floor(rng.uniform(0, window + 1) + longest)
        shortest = np.maximum(longest - window, 0)
    censored = ~ended & (shortest >= durations.shortest)
    shortest, longest = np.where(censored, durations.shortest, shortest), np.where(censored, np.inf, longest)
    cases = _padded(distinct_cases(replace(durations, shortest=shortest, longest=longest)), design)
    arrays = {"cases": cases, "family": np.array(FAMILIES.index(family))}
    options = {"families": (family,)}
    return cases and SimulatedCase(draw.parameters, with_arrays(design, arrays), options=options)


def _padded(cases: Cases, design: Dataset) -> Cases | None:
    """With cases of no weight, up to one shape for every simulation. None with too many distinct days."""
    usual, count = design.arrays["cases"], len(design.source.shortest)
    if len(usual.windows):
        knots, spare = max(_MIN_KNOTS, 2 * len(usual.knots)), (0, count - len(cases.windows))
        if len(cases.knots) > knots:
            return None
        windows = np.where(cases.windows == len(cases.knots), knots, cases.windows)
        return cases._replace(
            knots=np.pad(cases.knots, (0, knots - len(cases.knots)), "edge"),
            windows=np.pad(windows, (spare, (0, 0)), "edge"),
            repeats=np.pad(cases.repeats, spare),
        )
    exact, censored = np.split(cases.repeats, [len(cases.exact)])
    repeats = np.pad(exact, (0, count + len(usual.censored) - len(exact)))
    repeats[count + np.searchsorted(usual.censored, cases.censored)] = censored
    return usual._replace(exact=np.resize(cases.exact, count), repeats=repeats)
