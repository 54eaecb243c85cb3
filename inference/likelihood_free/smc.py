"""Approximate Bayesian computation, by PyMC's `Simulator` and `sample_smc`.

The kernel that measures a run's distance from the data is the observation model's own density. The answer is
then exact for that model, and no tolerance has to be chosen (Wilkinson 2013).
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from pymc.smc.kernels import IMH
from scipy import stats

from epiberg.data.errors import require
from epiberg.data.option_names import option
from epiberg.inference.diagnostics import diagnose
from epiberg.inference.likelihood_free.marginal import Marginal
from epiberg.inference.likelihood_free.problem import Problem, Sampled
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.likelihood_free.space import FURTHEST
from epiberg.inference.pymc_op import plain_and_quiet
from epiberg.inference.settings import Sampling

PARTICLES = 1000
_MOVED, _MOVED_AT_LAST = 0.5, 0.93
_MAX_MOVES, _MAX_MOVES_AT_LAST = 4, 60


class _Runs:
    """PyMC asks for one run at a time. They are made beforehand in batches, to use every worker."""

    def __init__(
        self, problem: Problem, runner: BudgetedRunner, runs: int, chains: int, rng: np.random.Generator
    ) -> None:
        self.problem, self._runner, self._marginal = problem, runner, Marginal(problem.observation, rng)
        self._each_chain, self._limit, self._chain = runs // chains, runner.spent, 0
        self._chains = chains
        self.outputs: dict[bytes, np.ndarray] = {}
        self.judged: dict[bytes, tuple[float, np.ndarray]] = {}
        self.cut_short = False

    def begin_chain(self, points: np.ndarray) -> None:
        self._limit, self._chain = self._limit + self._each_chain, self._chain + 1
        self.make(points)

    def affordable(self, count: int) -> bool:
        return self._runner.spent + count <= self._limit

    def make(self, points: np.ndarray) -> None:
        outputs = self.problem.run(self._runner, points, f"Chain {self._chain} of {self._chains}")
        self.outputs |= {point.tobytes(): output for point, output in zip(points, outputs, strict=True)}

    def simulate(self, rng: Any, u: np.ndarray, size: Any = None) -> np.ndarray:
        return self.outputs[u.tobytes()][: self.problem.observation.outputs_used]

    def log_kernel(self, epsilon: Any, observed: Any, outputs: np.ndarray) -> float:
        if (key := outputs.tobytes()) not in self.judged:
            self.judged[key] = self._marginal(outputs)
        return self.judged[key][0]


class _InBatches(IMH):
    """PyMC's independent Metropolis kernel, which here moves until enough particles have,
    or the budget ends.
    """

    def __init__(self, *arguments: Any, runs: _Runs, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.runs = runs

    def initialize_population(self) -> dict[str, np.ndarray]:
        points = self.rng.normal(size=(self.draws, self.var_info["u"][1])).clip(-FURTHEST, FURTHEST)
        self.runs.begin_chain(points)
        return {"u": points}

    def mutate(self) -> None:
        state: Any = self
        points, moved, self.n_steps = self.tempered_posterior, np.zeros(self.draws, bool), 0
        enough, most = (_MOVED_AT_LAST, _MAX_MOVES_AT_LAST) if self.beta == 1 else (_MOVED, _MAX_MOVES)
        self.runs.cut_short |= not self.runs.affordable(self.draws)
        proposal = stats.multivariate_t(state.proposal_dist.mean, state.proposal_dist.cov, df=8)
        while moved.mean() < enough and self.n_steps < most and self.runs.affordable(self.draws):
            proposed = proposal.rvs(self.draws, random_state=self.rng).reshape(points.shape)
            clipped = proposed.clip(*self.runs.problem.bounds(points))
            within, proposed = (clipped == proposed).all(axis=1), clipped
            self.runs.make(proposed)
            prior, fit = (
                np.ravel([log(u) for u in proposed])
                for log in (self.prior_logp_func, self.likelihood_logp_func)
            )
            gain = prior - state.prior_logp + self.beta * (fit - state.likelihood_logp)
            gain += proposal.logpdf(points) - proposal.logpdf(proposed)
            moves = within & (np.log(self.rng.random(self.draws)) < gain)
            for old, new in ((points, proposed), (state.prior_logp, prior), (state.likelihood_logp, fit)):
                old[moves] = new[moves]
            moved, self.n_steps = moved | moves, self.n_steps + 1
        self.acc_rate = moved.mean()


def sample_by_smc(problem: Problem, runner: BudgetedRunner, runs: int, sampling: Sampling) -> Sampled:
    sampling.refuse(option("method", "smc"), ("warmup", "sampler"))
    draws = sampling.draws or min(max(PARTICLES // sampling.chains, 100), runs // sampling.chains // 4)
    require(
        draws >= 10 and 2 * draws * sampling.chains <= runs,
        f"{option('budget')} is too small for {option('method', 'smc')} with {sampling.chains} chains. "
        "It usually takes 20,000 runs or more.",
    )
    made = _Runs(problem, runner, runs, sampling.chains, np.random.default_rng([sampling.seed, 2]))
    used = problem.observation.outputs_used
    with plain_and_quiet(), pm.Model():
        u = pm.Normal("u", shape=len(problem.space))
        # The kernel already holds the data, so `observed` only gives the shape.
        pm.Simulator(
            "outputs",
            made.simulate,
            u,
            distance=made.log_kernel,
            signature=f"(u)->({used})",
            observed=np.zeros(used),
        )
        trace = pm.sample_smc(
            draws, _InBatches, chains=sampling.chains, cores=1, random_seed=sampling.seed, progressbar=False,
            compute_convergence_checks=False, return_inferencedata=False, runs=made,
        )  # fmt: skip
    points = np.array(trace.get_values("u", combine=False, squeeze=False))
    outputs = np.array([[made.outputs[u.tobytes()] for u in chain] for chain in points])
    own = np.array([[made.judged[run[:used].tobytes()][1] for run in chain] for chain in outputs])
    positions = np.concatenate([points, own], axis=-1)
    diagnostics = diagnose(problem.named(positions))
    if made.cut_short:
        verdict = (
            "Not converged: the budget ran out before the particles reached the posterior. "
            f"Raise {option('budget')}."
        )
        diagnostics = replace(diagnostics, converged=False, verdict=verdict)
    return Sampled(positions, outputs, diagnostics, {"chains": sampling.chains, "warmup": 0, "draws": draws})
