"""One run of the compiled engine."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.data.errors import require
from epiberg.flu.running.threads import Fixed, run_on_threads
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.inference.compiling import LONG_RUNNING, RUN_ONCE, compiled
from epiberg.inference.workers import Run, Tick, replicate_key
from epiberg.simulators.flu import engine
from epiberg.simulators.flu.drift import WeeklyDrift
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.state import Counts, Shape, State

_PERSON_DAYS_BETWEEN_TICKS = 1e8
_begin = compiled(0)(engine.begin)
_advance = compiled(0, options=LONG_RUNNING, consumes=4)(engine.advance)
_finish = compiled(0, options=RUN_ONCE)(engine.finish)
_drawn = compiled(options=RUN_ONCE)(WeeklyDrift.drawn)


def simulate(setup: RunSetup, key: Array, parameters: Parameters) -> Counts:
    return _simulate(setup.shape, setup.population.on_device, in_32_bits(parameters), _key_data(key))


def do_run(setup: RunSetup, run: Run, tick: Tick, threads: int | None = None) -> Counts:
    """The same as `simulate`, a few days at a time so that progress shows and Ctrl-C is heard.

    Given `threads`, a large population is shared among them, by the same compiled code for any number.
    """
    variant, shape = setup.holding_population().with_values(run.values), setup.shape
    parameters = jax.device_put(in_32_bits(variant.parameters_for(run.replicate)))
    fixed = variant.population.on_device, parameters, _key_of(run)
    if threads and shape.worth_sharing:
        state = run_on_threads(shape, fixed, threads, tick)
    else:
        state = _run_alone(shape, fixed, tick)
    require(
        not state.over_ceiling,
        "A measure's contact() went above its ceiling(). Override that to say how high it goes.",
    )
    return jax.tree.map(np.array, _finish(shape, *fixed, state) if setup.measures else state.counts)


def _run_alone(shape: Shape, fixed: Fixed, tick: Tick) -> State:
    state, stride = _begin(shape, *fixed), max(5, int(_PERSON_DAYS_BETWEEN_TICKS / shape.people))
    for first in range(0, shape.days, stride):
        end = min(first + stride, shape.days)
        state = jax.block_until_ready(_advance(shape, *fixed, state, first, end))
        tick(end / shape.days)
    return state


def contact_in(setup: RunSetup, run: Run) -> np.ndarray:
    """The factor that drift puts on everyone's contact, on each day."""
    variant = setup.holding_population().with_values(run.values).without_measures()
    drift = in_32_bits(variant.parameters_for(run.replicate)).drift
    assert drift
    by_week = _drawn(drift, _key_of(run)).log_contact[:, 0]
    return np.exp(np.asarray(by_week)[(np.arange(setup.shape.days) - int(drift.first_day)) // 7])


def in_32_bits(parameters: Parameters) -> Parameters:
    """Every parameter becomes a float, so that 1 in place of 1.0 does not recompile.

    Plans keep their types.
    """

    def as_float(value: Any) -> Any:
        return (jnp if isinstance(value, jax.core.Tracer) else np).asarray(value, np.float32)

    def narrowed(value: Any) -> Any:
        value = value if isinstance(value, Array) else np.asarray(value)
        return value.astype(f"{value.dtype.kind}4") if value.dtype.itemsize > 4 else value

    plain = jax.tree.map(
        as_float, parameters._replace(measures=()), is_leaf=lambda value: isinstance(value, list)
    )
    measures = (
        jax.tree.map(narrowed, each)._replace(measure=jax.tree.map(as_float, each.measure))
        for each in parameters.measures
    )
    return plain._replace(measures=tuple(measures))


def _key_of(run: Run) -> Array:
    return _replicate_key_data(np.uint32(run.seed), np.uint32(run.replicate))


@compiled(options=RUN_ONCE)
def _replicate_key_data(seed: Any, replicate: Any) -> Array:
    return jax.random.key_data(replicate_key(seed, replicate))


def _key_data(key: Array) -> Array:
    return jax.random.key_data(key) if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else key


@compiled(0, options=LONG_RUNNING)
def _simulate(shape: Shape, layout: Layout, parameters: Parameters, key: Array) -> Counts:
    # Under `vmap` runs go one after another: in lockstep, each would copy its whole log at every chunk.
    run = jax.custom_batching.sequential_vmap(partial(_whole_run, shape))
    return run(layout, parameters, key)


def _whole_run(shape: Shape, layout: Layout, parameters: Parameters, key: Array) -> Counts:
    state = engine.begin(shape, layout, parameters, key)
    state = engine.advance(shape, layout, parameters, key, state, 0, shape.days)
    return engine.finish(shape, layout, parameters, key, state)
