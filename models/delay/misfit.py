"""Whether the best family is far from the survival curve that assumes none."""

from dataclasses import replace

import numpy as np

from epiberg.data.durations import Durations
from epiberg.models.delay.classical import survival_curve
from epiberg.models.delay.simulation import durations_like
from epiberg.models.misfit import is_wide_gap, warn_of_misfit
from epiberg.models.result import Result
from epiberg.simulators.delays import Delay

_REPLICATES, _CASES_IN_EACH = 200, 500


def check_family(result: Result, durations: Durations, seed: int) -> None:
    """Windows and censoring widen the gap that chance can give, so simulated tables must confirm it."""
    best, rng = result.details["best"], np.random.default_rng([seed, 8])
    delay, cases = Delay(best["family"], best["mean"], best["spread"]), len(durations.shortest)
    if not is_wide_gap(gap := _gap(delay, durations), cases):
        return
    kept = rng.permutation(cases)[:_CASES_IN_EACH]
    design = replace(durations, shortest=durations.shortest[kept], longest=durations.longest[kept])
    design = replace(design, windows=design.windows and design.windows.take(kept))
    if all(_gap(delay, durations_like(design, delay, rng)) < gap for _ in range(_REPLICATES)):
        evidence = (
            f"the {best['family']}'s share not yet ended is up to {100 * gap:.0f} points from the data's"
        )
        warn_of_misfit(result, evidence, "Look for two kinds of case, or for rounded durations.")


def _gap(delay: Delay, durations: Durations) -> float:
    curve = survival_curve(durations)
    return float(np.abs(curve.expected(delay) - curve.survival).max(initial=0))
