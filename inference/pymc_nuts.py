"""PyMC's NUTS, on the same density and in the same coordinates as NumPyro's."""

from typing import Any

import jax
import numpy as np
import pymc as pm
from jax import Array

from epiberg.inference.compiling import compiled
from epiberg.inference.coordinates import Coordinates, Start, position_at, potential_at
from epiberg.inference.diagnostics import MAX_TREE_DEPTH
from epiberg.inference.numpyro_nuts import MAX_DENSE_MASS
from epiberg.inference.pymc_op import JaxDensity, plain_and_quiet
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data, Draws, Target

_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "tree_size",
    "acceptance_rate": "mean_tree_accept",
    "step_size": "step_size",
}


class PymcRun:
    """Its chains take turns in this process, since JAX cannot be forked, and are stepped so as to extend."""

    def __init__(
        self, target: Target, data: Data, start: Start, sampling: Sampling, acceptance: float, attempt: int
    ) -> None:
        self.sampling, self.warmup = sampling, sampling.warmup or 0
        self.stage = "Sampling with PyMC" + ", in smaller steps" * (attempt > 0)
        self.coordinates, data = jax.device_put((start.coordinates, data))
        density = JaxDensity(lambda z: _log_density(target, z, self.coordinates, data))
        streams = np.random.default_rng([sampling.seed, attempt]).spawn(sampling.chains)
        self.points = [{"z": point} for point in start.points]
        with plain_and_quiet(), pm.Model():
            pm.Potential("density", density.log_density(pm.Flat("z", shape=target.size)))
            self.kernels = [
                pm.NUTS(
                    target_accept=acceptance,
                    max_treedepth=MAX_TREE_DEPTH,
                    potential=_mass(point, rng),
                    rng=rng,
                )
                for point, rng in zip(start.points, streams, strict=True)
            ]
        self.done, self.divergences = 0, 0
        self.kept: list[list[dict[str, Any]]] = []

    def extend(self, draws: int, stop_on_divergence: bool) -> None:
        total = self.warmup + draws
        with plain_and_quiet():
            while self.done < total and not (stop_on_divergence and self.divergences):
                steps = [self._step(chain) for chain in range(len(self.kernels))]
                if self.done >= self.warmup:
                    self.kept.append(steps)
                    self.divergences += sum(bool(step["diverging"]) for step in steps)
                self.done += 1
                self.sampling.progress(self.stage, self.done / total)

    def collected(self) -> Draws:
        chains = list(zip(*self.kept, strict=True))
        return {name: np.array([[step[name] for step in chain] for chain in chains]) for name in chains[0][0]}

    def _step(self, chain: int) -> dict[str, Any]:
        if self.done == self.warmup:
            self.kernels[chain].stop_tuning()
        self.points[chain], (stats,) = self.kernels[chain].step(self.points[chain])
        position = np.asarray(position_at(self.coordinates, self.points[chain]["z"]))
        return {"position": position} | {ours: stats[theirs] for ours, theirs in _STATS.items()}


def _mass(point: np.ndarray, rng: np.random.Generator) -> Any:
    """It starts from the identity, which the coordinates have made nearly right."""
    kinds, size = pm.step_methods.hmc.quadpotential, len(point)
    if size <= MAX_DENSE_MASS:
        return kinds.QuadPotentialFullAdapt(size, point, np.eye(size), 10, rng=rng)
    return kinds.QuadPotentialDiagAdapt(size, point, np.ones(size), 10, rng=rng)


@compiled(0)
def _log_density(target: Target, z: Array, coordinates: Coordinates, data: Data) -> tuple[Array, Array]:
    return jax.value_and_grad(lambda z: -potential_at(target, z, coordinates, data))(z)
