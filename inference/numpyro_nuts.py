"""NumPyro's NUTS kernel, compiled once, with a chain to a core."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.hmc import HMCState, hmc

from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.inference.coordinates import Coordinates, Start, position_at, potential_at
from epiberg.inference.diagnostics import MAX_TREE_DEPTH
from epiberg.inference.runtime import on_all_cores
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data, Draws, Target, potential_and_gradient

MAX_DENSE_MASS = 12
_BLOCK = 100


@dataclass(frozen=True)
class _Warmup:
    steps: int
    adapts_metric: bool


class NumpyroRun:
    """Chains advanced in blocks, so that one compiled function serves any length and Ctrl-C is heard."""

    def __init__(
        self, target: Target, data: Data, start: Start, sampling: Sampling, acceptance: float, attempt: int
    ) -> None:
        self.sampling, self.warmup = sampling, sampling.warmup or 0
        self.stage = "Sampling" + " with smaller steps" * (attempt > 0)
        fixed = jax.device_put((start.coordinates, data, acceptance))
        warmup = _Warmup(self.warmup, not start.is_exact)
        self.advance = lambda state, steps: _advance(target, warmup, state, steps, *fixed)
        keys = np.random.SeedSequence([sampling.seed, attempt]).generate_state(2 * sampling.chains)
        self.states = [
            _first_state(target, warmup, key, point, *fixed)
            for key, point in zip(keys.reshape(-1, 2), start.points, strict=True)
        ]
        self.done, self.divergences = 0, 0
        self.blocks: list[Draws] = []

    def extend(self, draws: int, stop_on_divergence: bool) -> None:
        total = self.warmup + draws
        while self.done < total and not (stop_on_divergence and self.divergences):
            warming = self.done < self.warmup
            steps = min(_BLOCK, (self.warmup if warming else total) - self.done)
            results = on_all_cores(partial(self.advance, steps=steps), self.states)
            self.states = [state for state, _ in results]
            if not warming:
                block = jax.tree.map(lambda *chains: np.stack(chains), *(stats for _, stats in results))
                self.blocks.append({name: values[:, :steps] for name, values in block.items()})
                self.divergences += int(self.blocks[-1]["diverging"].sum())
            self.done += steps
            self.sampling.progress(self.stage, self.done / total)

    def collected(self) -> Draws:
        return jax.tree.map(lambda *blocks: np.concatenate(blocks, axis=1), *self.blocks)


def _kernel(
    potential: Callable[[Array], Array], warmup: _Warmup, key: Array, z: Array, acceptance: Array
) -> tuple[HMCState, Callable[[HMCState], HMCState]]:
    init, step = hmc(potential, algo="NUTS")
    state = init(
        z,
        warmup.steps,
        step_size=0.1,
        adapt_mass_matrix=warmup.adapts_metric,
        dense_mass=len(z) <= MAX_DENSE_MASS,
        target_accept_prob=acceptance,
        trajectory_length=None,
        max_tree_depth=MAX_TREE_DEPTH,
        rng_key=key,
    )
    return state, step


def _first_state(
    target: Target, warmup: _Warmup, key: Any, z: Any, coordinates: Coordinates, data: Data, acceptance: Array
) -> HMCState:
    """The model's gradient is taken apart from the rest, where it is already compiled."""
    energy, gradient = potential_and_gradient(target, position_at(coordinates, z), data)
    return _state_at(warmup, key, z, energy, gradient, coordinates, acceptance)


@compiled(0, options=RUN_ONCE)
def _state_at(
    warmup: _Warmup,
    key: Array,
    z: Array,
    energy: Array,
    gradient: Array,
    coordinates: Coordinates,
    acceptance: Array,
) -> HMCState:
    def linearised(z: Array) -> Array:
        position, log_jacobian = coordinates(z)
        return energy + gradient @ (position - jax.lax.stop_gradient(position)) - log_jacobian

    return _strongly_typed(_kernel(linearised, warmup, key, z, acceptance)[0])


@compiled(0, 1)
def _advance(
    target: Target,
    warmup: _Warmup,
    state: HMCState,
    steps: Array,
    coordinates: Coordinates,
    data: Data,
    acceptance: Array,
) -> tuple[HMCState, dict[str, Array]]:
    _, step = _kernel(
        lambda z: potential_at(target, z, coordinates, data), warmup, state.rng_key, state.z, acceptance
    )

    def record(state: HMCState) -> dict[str, Array]:
        return {
            "position": coordinates(state.z)[0],
            "diverging": state.diverging,
            "energy": state.energy,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": state.adapt_state.step_size,
        }

    def iterate(index: Array, carry: tuple[HMCState, dict[str, Array]]) -> tuple[HMCState, dict[str, Array]]:
        state = _strongly_typed(step(carry[0]))
        return state, jax.tree.map(lambda kept, new: kept.at[index].set(new), carry[1], record(state))

    empty = jax.tree.map(lambda value: jnp.zeros((_BLOCK, *value.shape), value.dtype), record(state))
    return jax.lax.fori_loop(0, steps, iterate, (state, empty))


def _strongly_typed(state: HMCState) -> HMCState:
    """Weak types would make the second call compile again."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.asarray(leaf).dtype), state)
