"""Runs a method within its budget, and checks the posterior with fresh runs of the simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiberg.data.errors import counted, require
from epiberg.data.option_names import option
from epiberg.inference.likelihood_free.ensemble import Inverted
from epiberg.inference.likelihood_free.problem import Problem, Sampled
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.likelihood_free.waves import sample_by_waves
from epiberg.inference.settings import Sampling

METHODS = ("ensemble", "emulator", "smc")
_MAX_FRESH_RUNS = 40
_MIN_COVERAGE = 0.85
_OUTSIDE_THE_PRIOR = 3.09
_MARGIN, _MAX_IN_MARGIN = 0.2, 0.025


@dataclass(frozen=True)
class Calibrated:
    """`fresh` are the outputs of new runs, at the posterior draws `fresh_positions`."""

    sampled: Sampled
    fresh_positions: np.ndarray
    fresh: np.ndarray
    accuracy: dict[str, float]
    warnings: list[str]


def budget_for(method: str, unknowns: int, given: int | None) -> int:
    """For the emulator or SMC."""
    budget = given if given is not None else 40_000 if method == "smc" else 100 + 150 * unknowns
    least = 20 * (unknowns + 2)
    require(
        least <= budget <= 10**7,
        f"{option('budget')} must be from {least} to 10,000,000 for {counted(unknowns, 'unknown')}, "
        f"not {budget}.",
    )
    return budget


def sample_and_check(
    problem: Problem, method: str, runner: BudgetedRunner, sampling: Sampling, held_back: int = 0
) -> Calibrated:
    """`held_back` runs of the budget are left for the caller."""
    fresh_runs = min(_MAX_FRESH_RUNS, runner.left // 10)
    runs = runner.left - fresh_runs - held_back
    if method == "smc":
        from epiberg.inference.likelihood_free.smc import sample_by_smc  # PyMC takes seconds to import

        sampled = sample_by_smc(problem, runner, runs, sampling)
    else:
        sampled = sample_by_waves(problem, runner, runs, sampling)
    sampled = _checked_against_priors(sampled, problem.limits)

    draws = sampled.positions.reshape(-1, sampled.positions.shape[-1])
    positions = np.random.default_rng([sampling.seed, 3]).choice(draws, fresh_runs)
    u, used = positions[:, : len(problem.space)], problem.observation.outputs_used
    fresh = problem.run(runner, u, "Checking with fresh runs")
    accuracy, warnings = {}, list(sampled.warnings)
    if (emulator := sampled.emulator) is not None:
        errors = fresh[:, :used] - emulator.mean(u, used, np)
        covered = (abs(errors) <= 1.96 * np.sqrt(np.diag(emulator.covariance)[:used])).mean()
        accuracy = {"runs": fresh_runs, "median_error": np.median(abs(errors)), "coverage": covered}
        if covered < _MIN_COVERAGE:
            warnings.append(
                f"The emulator's 95 % band holds only {covered:.0%} of what fresh runs gave, so the "
                f"intervals are too narrow. Raise {option('budget')}."
            )
    return Calibrated(sampled, positions, fresh, accuracy, warnings)


def from_ensemble(inverted: Inverted, places: Sequence[int], limits: Mapping[str, float]) -> Calibrated:
    """`places` are those, in a position, of the parameters that `limits` names."""
    positions, outputs = inverted.positions[None, :, places], inverted.outputs[None]
    sampled = _checked_against_priors(
        Sampled(positions, outputs, inverted.diagnostics, inverted.settings), limits
    )
    return Calibrated(
        sampled, inverted.fresh_positions[:, places], inverted.fresh, {}, list(sampled.warnings)
    )


def _checked_against_priors(sampled: Sampled, limits: Mapping[str, float]) -> Sampled:
    """Names each parameter that the data put outside its prior. One that reaches a limit is cut short."""
    diagnostics, warnings = sampled.diagnostics, []
    for (name, limit), u in zip(limits.items(), np.moveaxis(sampled.positions, -1, 0), strict=True):
        cut_short = (abs(u) > limit - _MARGIN).mean() > _MAX_IN_MARGIN
        if cut_short or abs(np.median(u)) > _OUTSIDE_THE_PRIOR:
            side = "higher" if u.mean() > 0 else "lower"
            warnings.append(
                f"The data lie outside the prior of {name}: they ask for {side} values than 99.9 % of it. "
                "Check the data, or widen that prior."
            )
        if cut_short:
            verdict = (
                f"Not converged: {name} is cut short at the edge of its prior. Do not use these estimates. "
                "Widen that prior."
            )
            diagnostics = replace(diagnostics, converged=False, verdict=verdict)
    return replace(sampled, diagnostics=diagnostics, warnings=(*warnings, *sampled.warnings))
