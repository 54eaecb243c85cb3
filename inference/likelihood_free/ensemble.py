"""Ensemble Kalman inversion with tempering, after Emerick and Reynolds (2013, Comput. Geosci. 55:3).

Each step runs every member, learns the simulator's slopes from those runs, and moves the members toward the
data. The likelihood's power rises to 1 over the first steps. Unlike in their method, each update starts again
from the members' prior draws, so errors in early slopes do not add up and leave the ensemble too narrow.

Two halves share no runs and no slopes, so that their agreement is a test.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from epiberg.data.errors import require
from epiberg.data.option_names import option
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.likelihood_free import kalman
from epiberg.inference.likelihood_free.kalman import Members, Misfit, Response, in_batches
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.settings import Sampling

FRESH_RUNS = 40
USUAL_STEPS, MAX_STEPS = 6, 14
MAX_GAP = 0.5
"""Between the halves' means, in posterior standard deviations."""
MAX_MISS = 2.0
"""Of fresh runs from the data, over what the data's noise and the simulator's own randomness explain."""
USUAL_DRAWS = 600
_TEMPERED_STEPS, _ROUGH_STEPS = 3, 4
_FORGETTING = 0.2
_DRAWS_COMPARED = 64
_RARELY = 1e-3
_STILL_IMPROVING = 0.6
"""A step's squared miss over the last one's. Below it, the runs were not yet made where the posterior is."""


class Runs(NamedTuple):
    """A row for each run. The `rough` ones are those of the first steps."""

    positions: np.ndarray
    outputs: np.ndarray
    weights: np.ndarray
    rough: np.ndarray


@dataclass(frozen=True)
class EnsembleProblem:
    """
    Attributes:
        size: of a position.
        run: gives the outputs at some positions, under a name for that stage. Its last argument says that a
            rough answer will do.
        compared: from positions and outputs, the quantities on which the halves must agree.
        members: the fewest that a half can work with, and the usual number.
        prepare: is shown a response and some posterior draws, before the first runs that are not rough.
    """

    misfit: Misfit
    size: int
    run: Callable[[BudgetedRunner, np.ndarray, str, bool], np.ndarray]
    learn: Callable[[Runs], Response]
    compared: Callable[[np.ndarray, np.ndarray], Mapping[str, np.ndarray]]
    members: tuple[int, int]
    prepare: Callable[[Response, np.ndarray], None] = lambda response, positions: None

    def budget(self, given: int | None, held_back: int = 0) -> int:
        """By default, enough for the most steps."""
        least = least_budget(self.members[0]) + held_back
        require(
            given is None or least <= given <= 10**7,
            f"{option('budget')} must be from {least} to 10,000,000 for this ensemble, not {given}.",
        )
        return given or 2 * self.members[1] * MAX_STEPS + FRESH_RUNS + held_back

    def draw_members(self, rng: np.random.Generator, count: int) -> Members:
        """In opposite pairs, so that chance does not move their mean; nor, if they are many, their spread."""
        half = rng.normal(size=(-(-count // 2), self.size + kalman.residual_count(self.misfit, self.size)))
        if len(half) >= 3 * half.shape[1]:
            half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
        return Members(*np.hsplit(np.hstack([half, -half]).reshape(2 * len(half), -1)[:count], [self.size]))


class Inverted(NamedTuple):
    """Draws, with the outputs learnt for them. `fresh` are those of new runs at `fresh_positions`."""

    positions: np.ndarray
    outputs: np.ndarray
    fresh_positions: np.ndarray
    fresh: np.ndarray
    diagnostics: Diagnostics
    settings: dict[str, Any]


class _Ensemble:
    """The runs that some members have made, and what those say of the posterior."""

    def __init__(self, problem: EnsembleProblem, positions: np.ndarray, outputs: np.ndarray) -> None:
        """From runs at draws from the prior."""
        self._problem, self._misfit = problem, problem.misfit
        self.steps = [(positions, outputs)]
        self._first_power = 1 / max(self.miss(0), 1)
        self._learn(np.zeros(problem.size))

    def miss(self, step: int) -> float:
        """Of a typical run of that step, squared, in units of the noise."""
        scores = in_batches(kalman.scores_of, self.steps[step], self._misfit)
        return float(np.median((scores**2).mean(axis=1)))

    def add(self, positions: np.ndarray, outputs: np.ndarray) -> None:
        self.steps.append((positions, outputs))
        self._learn(self._middle.normal)

    def join(self, other: "_Ensemble") -> None:
        pairs = zip(self.steps, other.steps, strict=True)
        self.steps = [
            (np.vstack([ours[0], theirs[0]]), np.vstack([ours[1], theirs[1]])) for ours, theirs in pairs
        ]
        self._learn(self._middle.normal)

    def updated(self, members: Members) -> np.ndarray:
        power = self._first_power ** max(1 - len(self.steps) / _TEMPERED_STEPS, 0)
        return kalman.update(self._misfit, self.response, members, self._middle, power)

    def draws(self, members: Members) -> tuple[np.ndarray, np.ndarray]:
        positions = self.updated(members)
        return positions, in_batches(kalman.predictions_of, positions, self.response)

    def _learn(self, guess: np.ndarray) -> None:
        """Runs count for less the more tempered their step was."""
        steps = np.arange(len(self.steps)).repeat(len(self.steps[0][0]))
        positions, outputs = map(np.concatenate, zip(*self.steps, strict=True))
        weights = _FORGETTING ** (min(steps[-1], _TEMPERED_STEPS) - steps).clip(0)
        self.response = self._problem.learn(Runs(positions, outputs, weights, steps < _ROUGH_STEPS))
        self._middle = kalman.find_middle(self._misfit, self.response, guess)


def least_budget(members: int) -> int:
    return 2 * members * USUAL_STEPS + FRESH_RUNS


def invert(
    problem: EnsembleProblem, runner: BudgetedRunner, sampling: Sampling, held_back: int = 0
) -> Inverted:
    """It goes on until the fit settles and the halves agree, within the budget less `held_back` runs."""
    runs, rng = runner.left - FRESH_RUNS - held_back, np.random.default_rng([sampling.seed, 8])
    count = max(runs // (2 * MAX_STEPS), min(problem.members[1], runs // (2 * USUAL_STEPS)))
    most = min(runs // (2 * count), MAX_STEPS)

    def run_halves(positions: list[np.ndarray], step: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        outputs = problem.run(runner, np.vstack(positions), f"Ensemble, step {step}", step <= _ROUGH_STEPS)
        return zip(positions, np.split(outputs, 2), strict=True)

    priors = [
        in_batches(kalman.positions_of, problem.draw_members(rng, count).prior, problem.misfit) for _ in "ab"
    ]
    halves = [_Ensemble(problem, *made) for made in run_halves(priors, 1)]
    for step in range(2, most + 1):
        moved = [half.updated(problem.draw_members(rng, count)) for half in halves]
        if step == _ROUGH_STEPS + 1:
            problem.prepare(halves[0].response, np.vstack(moved))
        for half, made in zip(halves, run_halves(moved, step), strict=True):
            half.add(*made)
        now, before = (sum(half.miss(place) for half in halves) for place in (-1, -2))
        if step == most or (step >= USUAL_STEPS and now >= _STILL_IMPROVING * before):
            gaps = _gaps(problem, halves, problem.draw_members(rng, _DRAWS_COMPARED))
            if max(gaps.values()) <= MAX_GAP:
                break

    whole = halves[0]
    whole.join(halves[1])
    positions, outputs = whole.draws(problem.draw_members(rng, sampling.draws or USUAL_DRAWS))
    # Two runs at each draw show how much of their miss is the simulator's own randomness.
    tried = np.tile(np.resize(rng.permutation(positions), (FRESH_RUNS // 2, problem.size)), (2, 1))
    fresh = problem.run(runner, tried, "Checking with fresh runs", False)
    scores = in_batches(kalman.scores_of, (tried, fresh), problem.misfit)
    randomness = np.median((np.subtract(*np.split(scores, 2)) ** 2).mean(axis=1)) / 2
    miss = float(np.sqrt(np.median((scores**2).mean(axis=1)) / (1 + randomness)))
    allowed = max(MAX_MISS, np.sqrt(stats.chi2.isf(_RARELY, scores.shape[1]) / scores.shape[1]))
    settings = {
        "members": 2 * count,
        "steps": step,
        "gap_between_halves": max(gaps.values()),
        "fresh_miss": miss,
    }
    return Inverted(positions, outputs, tried, fresh, _judged(gaps, miss, allowed), settings)


def _gaps(problem: EnsembleProblem, halves: list[_Ensemble], members: Members) -> dict[str, float]:
    """Both halves update the same members, so that only what they have learnt can set them apart."""
    first, second = (problem.compared(*half.draws(members)) for half in halves)
    return {name: _gap(np.stack([first[name], second[name]])) for name in first}


def _gap(draws: np.ndarray) -> float:
    """On normal scores, so that a long tail does not rule it. A curve is judged by its worst point."""
    columns = draws.reshape(2 * draws.shape[1], -1)
    scores = stats.norm.ppf((stats.rankdata(columns, axis=0) - 0.5) / len(columns))
    first, second = np.split(scores, 2)
    spread = np.sqrt((first.var(axis=0) + second.var(axis=0)) / 2)
    return float((abs(first.mean(axis=0) - second.mean(axis=0)) / spread.clip(1e-9)).max())


def _judged(gaps: Mapping[str, float], miss: float, allowed: float) -> Diagnostics:
    worst = max(gaps, key=lambda name: gaps[name])
    if not miss <= allowed:
        return Diagnostics(
            False,
            f"Not converged: fresh runs miss the data by {miss:.1f} times what the noise explains. "
            "Do not use these estimates. Check the data, the priors and the noise.",
        )
    if not gaps[worst] <= MAX_GAP:
        return Diagnostics(
            False,
            f"Not converged: the ensemble's two halves disagree on {worst}, by {gaps[worst]:.2f} standard "
            f"deviations where {MAX_GAP} is allowed. Do not use these estimates. Raise {option('budget')}.",
        )
    return Diagnostics(
        True,
        "Converged: fresh runs of the simulator fit the data as well as the noise allows, and two "
        f"independent halves of the ensemble agree within {gaps[worst]:.2f} standard deviations.",
    )
