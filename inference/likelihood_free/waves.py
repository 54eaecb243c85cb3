"""Waves of runs, each where the last emulator found the fit plausible; then NUTS on the final emulator."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import numpyro
from jax import Array
from numpyro import distributions as dist
from scipy import special
from scipy.stats import qmc

from epiberg.data.option_names import option
from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.inference.coordinates import Affine, Start
from epiberg.inference.likelihood_free.covariance import missed_covariance, noisy_outputs
from epiberg.inference.likelihood_free.emulator import Emulator, fit_emulator
from epiberg.inference.likelihood_free.observation import Observation
from epiberg.inference.likelihood_free.problem import Problem, Sampled
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.likelihood_free.space import FURTHEST
from epiberg.inference.likelihood_free.tempering import temper
from epiberg.inference.nuts import sample_nuts
from epiberg.inference.runtime import on_all_cores
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data, Target

_WAVES_REMEMBERED = 3
_MAX_REMEMBERED = 1200
_MAX_WIDENING, _MAX_VOLUME = 1.4, 3.0
_SIGNAL_TO_NOISE = 120
_EARLY_DISCOUNT = 0.1
_WALL = 4.0
_MAX_AT_THE_WALL, _MAX_UNSIMULATED = 0.05, 0.25


def sample_by_waves(problem: Problem, runner: BudgetedRunner, runs: int, sampling: Sampling) -> Sampled:
    unknowns, observation, used = len(problem.space), problem.observation, problem.observation.outputs_used
    waves = max(4 + unknowns // 3, -(-runs * _WAVES_REMEMBERED // _MAX_REMEMBERED))
    each, size = runs // waves, unknowns + observation.own_parameters
    rng = np.random.default_rng([sampling.seed, 1])
    design = special.ndtri(qmc.LatinHypercube(unknowns, rng=rng).random(each)).clip(-FURTHEST, FURTHEST)
    inputs, outputs = [], []
    for wave in range(1, waves + 1):
        inputs.append(design)
        outputs.append(problem.run(runner, design, f"Wave {wave} of {waves}"))
        sampling.progress(f"Learning from wave {wave}", runner.spent / runner.budget)
        points, results = (np.concatenate(made[-_WAVES_REMEMBERED:]) for made in (inputs, outputs))
        floored = problem.floored if wave == waves else ()
        emulator, residuals = fit_emulator(
            points, results, problem.space.bounded, used, 2 * each, _WAVES_REMEMBERED * each, floored
        )
        # A wide design makes a poor emulator, which keeps the next one wide. Early waves discount its error.
        discount = _EARLY_DISCOUNT if wave < waves - _WAVES_REMEMBERED else 1
        discounted = emulator._replace(covariance=discount * emulator.covariance)
        data = jax.device_put({"emulator": discounted, "observation": observation})
        particles = temper(partial(_fits_of, data), size, rng)
        noise, slopes = _linearised(emulator, observation, particles)
        design = _widened(particles[:each, :unknowns], noisy_outputs(emulator.covariance, noise))
        design = design.clip(*problem.bounds(particles[:, :unknowns]))

    emulator = emulator._replace(covariance=emulator.covariance + missed_covariance(residuals, slopes, noise))
    data = jax.device_put({"emulator": emulator, "observation": observation})
    centre = particles.mean(axis=0)
    scale = np.linalg.cholesky(np.atleast_2d(np.cov(particles.T)) + 1e-10 * np.eye(size))
    start = Start(Affine(centre, scale), np.linalg.solve(scale, (particles[: sampling.chains] - centre).T).T)
    chains = sample_nuts(Target(_emulated, (("u", (size,)),)), data, start, sampling, problem.named)
    positions = np.stack(list(chains.draws.values()), axis=-1)
    u = positions[..., :unknowns]
    means = np.array(
        [np.concatenate([emulator.mean(part, xp=np) for part in np.array_split(chain, 20)]) for chain in u]
    )
    diagnostics, beyond = chains.diagnostics, (emulator.excess(u, np) > 0).mean()
    if beyond > _MAX_UNSIMULATED and diagnostics.converged:
        verdict = (
            f"Not converged: {100 * beyond:.0f} % of the posterior lies beyond the region that was "
            "simulated. Do not use these estimates. Centre the priors nearer to it, "
            f"or raise {option('budget')}."
        )
        diagnostics = replace(diagnostics, converged=False, verdict=verdict)
    warnings = (
        "The posterior presses on the edge of the region that was simulated, so it may be cut short. Raise "
        f"{option('budget')}.",
    ) * bool(_MAX_AT_THE_WALL < beyond <= _MAX_UNSIMULATED)
    settings = chains.settings | {"waves": waves, "runs_in_a_wave": each}
    return Sampled(positions, means, diagnostics, settings, emulator, chains.stats, warnings)


def _linearised(
    emulator: Emulator, observation: Observation, particles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Over the plausible region: the covariance of the data's noise, and each output's slopes."""
    u, own = np.split(particles, [len(emulator.centre)], axis=1)
    means = np.concatenate([emulator.mean(part, xp=np) for part in np.array_split(u, 5)])
    typical = means.mean(axis=0)
    noise = _noise_covariance(observation, own.mean(axis=0), typical[: observation.outputs_used])
    return np.asarray(noise), np.linalg.lstsq(u - u.mean(axis=0), means - typical)[0].T


def _widened(plausible: np.ndarray, noisy: float) -> np.ndarray:
    """The next wave's points.

    Many noisy outputs pin the parameters so closely that, over the posterior alone, each one's slope would be
    lost in its noise. The wave then spreads further, though not beyond the prior.
    """
    runs, unknowns = plausible.shape
    centred = plausible - plausible.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / runs)
    needed = np.sqrt(_SIGNAL_TO_NOISE * noisy / (_WAVES_REMEMBERED * runs))
    least = min(_MAX_WIDENING, _MAX_VOLUME ** (1 / unknowns))
    widening = np.minimum(needed, variances.clip(1e-30) ** -0.5).clip(least)
    return plausible.mean(axis=0) + centred @ (axes * widening) @ axes.T


@compiled(options=RUN_ONCE)
def _noise_covariance(observation: Observation, own: Array, mean: Array) -> Array:
    return observation.noise_covariance(own, mean)


def _log_fit(data: Data, position: Array) -> Array:
    emulator, observation = data["emulator"], data["observation"]
    unknowns, used = len(emulator.centre), observation.outputs_used
    u, own = position[:unknowns], position[unknowns:]
    fit = observation.log_density(own, emulator.mean(u, used), emulator.covariance[:used, :used])
    return fit - _WALL * emulator.excess(u) ** 2


def _emulated(data: Data) -> None:
    size = len(data["emulator"].centre) + data["observation"].own_parameters
    numpyro.factor("fit", _log_fit(data, numpyro.sample("u", dist.Normal().expand([size]))))


@compiled()
def _log_fits(data: Data, positions: Array) -> Array:
    # Not `vmap`: batched LAPACK calls from two threads wait on each other for ever.
    return jax.lax.map(partial(_log_fit, data), positions)


def _fits_of(data: Data, positions: np.ndarray) -> np.ndarray:
    return np.concatenate(on_all_cores(partial(_log_fits, data), np.split(positions, 4)))
