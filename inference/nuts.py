"""A run of NUTS that extends or tightens itself until it has converged."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epiberg.inference.coordinates import Affine, Start
from epiberg.inference.diagnostics import Diagnostics, diagnose_nuts, judged, trajectory_faults
from epiberg.inference.failures import as_raised_in_run
from epiberg.inference.funnel import find_funnel
from epiberg.inference.numpyro_nuts import NumpyroRun
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data, Draws, Target

LONGEST_DRAWS = 32_000
ACCEPTANCE_LADDER = (0.95, 0.99, 0.998, 0.9997)
BOLD_ACCEPTANCE = 0.8


class Chains(NamedTuple):
    """Draws and sampler statistics, shaped (chain, draw, ...), with the verdict on them."""

    draws: Draws
    stats: Draws
    diagnostics: Diagnostics
    settings: dict[str, Any]


def sample_nuts(
    target: Target, data: Data, start: Start, sampling: Sampling, quantities: Callable[[np.ndarray], Draws]
) -> Chains:
    """Sample, and judge convergence on everything that `quantities` makes of the positions.

    Divergences restart the run with smaller steps, up the ACCEPTANCE_LADDER. Otherwise a run that has not
    converged doubles its length, up to LONGEST_DRAWS in all. A length that the user chose is left alone.
    Smaller steps can hide what caused the divergences, so the last run is searched from where they were.
    """
    warmup = start.warmup if sampling.warmup is None else sampling.warmup
    length = sampling.draws or sampling.first_draws // min(sampling.chains, 4)
    longest = sampling.draws or LONGEST_DRAWS // min(sampling.chains, 4)
    diverged_at = np.zeros((0, target.size))
    kind: Any = NumpyroRun
    if sampling.sampler == "pymc":
        from epiberg.inference.pymc_nuts import PymcRun as kind  # PyMC takes seconds to import
    ladder = (BOLD_ACCEPTANCE,) * start.is_exact + ACCEPTANCE_LADDER
    for attempt, acceptance in enumerate(ladder):
        may_restart = acceptance != ACCEPTANCE_LADDER[-1]
        with as_raised_in_run():
            run = kind(target, data, start, replace(sampling, warmup=warmup), acceptance, attempt)
        while True:
            with as_raised_in_run():
                run.extend(length, stop_on_divergence=may_restart)
            stats = run.collected()
            positions = stats.pop("position")
            diverged_at = np.concatenate([diverged_at, positions[stats["diverging"]]])
            if run.divergences and may_restart:
                break
            draws = quantities(positions)
            diagnostics = diagnose_nuts(draws, stats)
            if diagnostics.converged or trajectory_faults(diagnostics) or length >= longest:
                diagnostics = judged(diagnostics, abandoned_divergences=len(diverged_at) - run.divergences)
                if isinstance(start.coordinates, Affine):  # other coordinates are made to undo the funnel
                    funnel = find_funnel(target, data, positions, stats["energy"], diverged_at)
                    diagnostics = judged(diagnostics, funnel=funnel)
                settings = {"chains": sampling.chains, "warmup": warmup, "draws": length}
                tuning = {
                    "sampler": sampling.sampler,
                    "target_acceptance": acceptance,
                    "abandoned_for_divergences": list(ladder[:attempt]),
                }
                return Chains(draws, stats, diagnostics, settings | tuning)
            length *= 2
    raise AssertionError("the last attempt always returns")
