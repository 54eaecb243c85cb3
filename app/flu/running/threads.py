"""One run, shared among threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
from jax import Array

from epiberg.inference.compiling import LONG_RUNNING, RUN_ONCE, bound, compiled
from epiberg.simulators.flu import shared_steps
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.state import MAX_PARTS, Shape, State

_room = compiled(0, options=RUN_ONCE)(shared_steps.room_for_finds)
_begin_day = compiled(0, options=LONG_RUNNING, consumes=4)(shared_steps.begin_day)
_find = compiled(0, options=LONG_RUNNING, consumes=5)(shared_steps.find)
_admit = compiled(0, options=LONG_RUNNING, consumes=1)(shared_steps.admit)


def run_on_threads(
    shape: Shape,
    fixed: tuple[Layout, Parameters, Array],
    state: State,
    threads: int,
    tick: Callable[[float], None],
) -> State:
    """Compiled code releases the interpreter, so the threads' finds are made at once."""
    threads = min(threads, MAX_PARTS)
    finds, zero = [_room(shape, state) for _ in range(threads)], np.int32(0)
    shares = [jax.device_put((np.int32(number), np.int32(threads))) for number in range(threads)]
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        finding = pool.submit(bound, _find, shape, *fixed, state, finds[0], zero, shares[0])
        begin_day, admit = (
            bound(_begin_day, shape, *fixed, state, zero),
            bound(_admit, shape, state, finds[0], zero),
        )
        find = finding.result()

        def look(number: int, step: np.int32) -> bool:
            finds[number] = find(*fixed, state, finds[number], step, shares[number])
            return bool(finds[number][0].cut_short)

        for day in np.arange(shape.days, dtype=np.int32):
            state = begin_day(*fixed, state, day)
            for step in day * shape.steps_per_day + np.arange(shape.steps_per_day, dtype=np.int32):
                others = [pool.submit(look, number, step) for number in range(1, threads)]
                for number, more in enumerate([look(0, step), *(each.result() for each in others)]):
                    state = admit(state, finds[number], step)
                    while more:
                        more = look(number, step)
                        state = admit(state, finds[number], step)
            tick((day + 1) / shape.days)
    return state
