"""Durations simulated case by case, under a design's windows and follow-up; and the priors' curves."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epiberg.data.durations import Durations, durations_between, windows_needed
from epiberg.data.event_windows import EventWindows
from epiberg.inference.predictive import Simulated
from epiberg.models.dataset import Dataset
from epiberg.models.delay.classical import survival_curve
from epiberg.models.delay.likelihood import Cases, cases_by_length
from epiberg.models.delay.window_likelihood import Sums, WindowCases, window_cases
from epiberg.models.delay.window_simulation import windows_like
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, with_arrays
from epiberg.simulators.delays import FAMILIES, Delay

if TYPE_CHECKING:
    from epiberg.models.delay.model import DelayDistribution


_MIN_KNOTS = 64
_MAX_POINTS = 60


def simulate_durations(
    model: "DelayDistribution", design: Dataset, draw: PriorDraw, rng: np.random.Generator
) -> SimulatedCase | None:
    """Each case takes one of the model's families, and is fitted with it."""
    family = str(rng.choice(model.families))
    spread = 1.0 if family == "exponential" else float(draw.parameters["spread"])
    delay = Delay(family, float(draw.parameters["mean"]), spread)
    cases: Cases | WindowCases | None
    if windows := windows_needed(design.source):
        cases = _padded_windows(windows_like(windows, delay, rng), windows)
    else:
        cases = _padded(cases_by_length(durations_like(design.source, delay, rng)), design)
    arrays = {"cases": cases, "family": np.array(FAMILIES.index(family))}
    options = {"families": (family,)}
    return cases and SimulatedCase(draw.parameters, with_arrays(design, arrays), options=options)


def durations_like(durations: Durations, delay: Delay, rng: np.random.Generator) -> Durations:
    if windows := windows_needed(durations):
        return durations_between(windows_like(windows, delay, rng), durations.origin)
    shortest = longest = np.array([delay.quantile(level) for level in rng.random(len(durations.shortest))])
    ended = np.isfinite(durations.longest)
    if durations.whole_days:
        window = np.where(ended, durations.longest - durations.shortest, 0)
        longest = np.floor(rng.uniform(0, window + 1) + longest)
        shortest = np.maximum(longest - window, 0)
    censored = ~ended & (shortest >= durations.shortest)
    shortest, longest = np.where(censored, durations.shortest, shortest), np.where(censored, np.inf, longest)
    return replace(durations, shortest=shortest, longest=longest, windows=None)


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


def _padded_windows(windows: EventWindows, design: EventWindows) -> WindowCases | None:
    """Likewise. None also if most delays end at the cut-off, where they could tell next to nothing."""
    cases, usual, count = window_cases(windows)[0], window_cases(design)[0], windows.bounds.shape[1]
    knots = max(_MIN_KNOTS, 2 * len(usual.knots))
    if design.truncated and design.whole_days and not design.growth:  # knots are slow, and these are few
        widths = design.bounds[1::2] - design.bounds[::2]
        knots = int(design.cutoff - design.bounds[0].min() + widths.max(axis=1).sum())
    if len(cases.knots) > knots or (windows.bounds[3] == windows.cutoff).mean() > 0.5:
        return None
    rows = min(count, max(_MIN_KNOTS, 4 * len(usual.within.places)))
    pairs = min(count, max(_MIN_KNOTS, 4 * len(usual.repeats)))
    if len(cases.within.places) > rows or len(cases.repeats) > pairs:
        return None
    spare = 0, pairs - len(cases.repeats)
    return cases._replace(
        knots=np.pad(cases.knots, (0, knots - len(cases.knots)), "edge"),
        within=Sums(*(np.pad(each, ((0, rows - len(each)), (0, 0)), "edge") for each in cases.within)),
        pairs=np.pad(cases.pairs, ((0, 0), spare), "edge"),
        repeats=np.pad(cases.repeats, spare),
    )


def prior_curves(
    model: "DelayDistribution", simulated: Simulated, dataset: Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """The survival curve stands for the observations. Each draw takes one of the model's families."""
    curve = survival_curve(dataset.source)
    times, observed = curve.times, curve.survival
    kept = np.unique(np.linspace(0, len(times) - 1, _MAX_POINTS).astype(int))
    means, spreads = (simulated.latent[name][0] for name in ("mean", "spread"))
    families = rng.choice(model.families, len(means))
    curves = [
        curve.expected(Delay(str(family), mean, 1.0 if family == "exponential" else spread))[kept]
        for family, mean, spread in zip(families, means, spreads, strict=True)
    ]
    by_duration = Dataset({}, coords={"time": times[kept]})
    return {
        "prior": dataset.labelled(simulated.latent),
        "prior_predictive": by_duration.labelled({"survival": np.array([curves])}),
        "observed_data": by_duration.labelled({"survival": observed[kept]}, leading=()),
    }
