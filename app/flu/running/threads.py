"""One run, shared among threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
from jax import Array

from epiberg.data.memory import return_freed_memory
from epiberg.inference.compiling import LONG_RUNNING, RUN_ONCE, Prepared, compiled
from epiberg.simulators.flu import engine, shared_steps
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.state import MAX_PARTS, Shape, State

Fixed = tuple[Layout, Parameters, Array]
_begin = compiled(0)(engine.begin)
_room = compiled(0, options=RUN_ONCE)(shared_steps.room_for_finds)
_begin_day = compiled(0, options=LONG_RUNNING, consumes=4)(shared_steps.begin_day)
_begin_seeded = compiled(0, options=LONG_RUNNING, consumes=4)(shared_steps.begin_seeded_illnesses)
_find = compiled(0, options=LONG_RUNNING, consumes=5)(shared_steps.find)
_admit = compiled(0, options=LONG_RUNNING, consumes=1)(shared_steps.admit)


def run_on_threads(shape: Shape, fixed: Fixed, threads: int, tick: Callable[[float], None]) -> State:
    """Compiled code releases the interpreter, so the threads' finds are made at once."""
    begin, room, begin_day, begin_seeded, find, admit = _prepare(shape, fixed)
    given = jax.tree.leaves(fixed)  # once, since measures are slow to take apart
    state, threads = begin(given), min(threads, MAX_PARTS)
    finds = [room(state) for _ in range(threads)]
    shares = [jax.device_put((np.int32(number), np.int32(threads))) for number in range(threads)]

    def look(number: int, step: np.int32) -> bool:
        finds[number] = find(given, state, finds[number], step, shares[number])
        return bool(finds[number][0].cut_short)

    with ThreadPoolExecutor(threads) as pool:
        for day in np.arange(shape.days, dtype=np.int32):
            state = begin_seeded(given, begin_day(given, state, day), day)
            for step in day * shape.steps_per_day + np.arange(shape.steps_per_day, dtype=np.int32):
                others = [pool.submit(look, number, step) for number in range(1, threads)]
                for number, more in enumerate([look(0, step), *(each.result() for each in others)]):
                    state = admit(state, finds[number], step)
                    while more:
                        more = look(number, step)
                        state = admit(state, finds[number], step)
            tick(int(day + 1) / shape.days)
    return state


def _prepare(shape: Shape, fixed: Fixed) -> tuple[Prepared, ...]:
    """Before the state exists, so that the compiler's memory and the run's are not needed together."""
    begin, number = Prepared(_begin, shape, *fixed), np.int32(0)
    room = Prepared(_room, shape, begin.gives)
    with ThreadPoolExecutor(1) as pool:
        find = pool.submit(Prepared, _find, shape, *fixed, begin.gives, room.gives, number, (number, number))
        begin_day = Prepared(_begin_day, shape, *fixed, begin.gives, number)
        begin_seeded = Prepared(_begin_seeded, shape, *fixed, begin.gives, number)
        admit = Prepared(_admit, shape, begin.gives, room.gives, number)
    return_freed_memory()
    return begin, room, begin_day, begin_seeded, find.result(), admit
