"""Spreads independent tasks over the local cores, or over a Dask cluster."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextvars import copy_context
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import jax

from epiberg.data.cgroups import cores
from epiberg.inference.cluster import Cluster
from epiberg.inference.processes import Processes, room_for_processes
from epiberg.inference.runtime import begin_analysis

Output = TypeVar("Output")
Tick = Callable[[float], None]
Work = Callable[[Any, Any, Tick], Output]


class Run(NamedTuple):
    """The seed and the replicate's number decide a run's random numbers."""

    seed: int
    replicate: int
    values: Mapping[str, float] = {}


def replicate_key(seed: int, replicate: int) -> jax.Array:
    return jax.random.fold_in(jax.random.key(seed), replicate)


class Workers:
    """A context manager. A task's result must depend on the task alone, so that any worker can redo it."""

    def __init__(self, scheduler: str | None = None) -> None:
        self._scheduler = scheduler
        self._cluster: Cluster | None = None
        self._processes: Processes | None = None

    def use_processes(self, module: str, tasks: int) -> None:
        """In place of local threads, for the next tasks. They must need only epiberg's own code."""
        if self._cluster is None:
            self._processes = Processes(min(room_for_processes(), tasks) - 1, module)

    def threads_for_each(self, at_once: int) -> int:
        """What keeps the local cores busy with so few tasks. A cluster's workers have their own limits."""
        return 1 if self._cluster is not None else -(-cores() // at_once)

    def __enter__(self) -> Self:
        begin_analysis()
        if self._scheduler is not None:
            self._cluster = Cluster(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster is not None:
            self._cluster.close()
        if self._processes is not None:
            self._processes.close()

    def each(
        self,
        work: Work[Output],
        shared: Any,
        tasks: Sequence[Any],
        progress: Tick,
        at_once: int | None = None,
    ) -> Iterator[tuple[int, Output]]:
        """Each task's place and `work(shared, task, tick)`, as they finish, in single precision by default.

        `work` calls `tick` with the share of its task that is done. `at_once` limits local threads.
        """
        shares = [0.0] * len(tasks)
        total, lock, abandoned = 0.0, threading.Lock(), threading.Event()

        def tick(place: int, share: float) -> None:
            nonlocal total
            if abandoned.is_set():
                raise CancelledError
            with lock:
                total, shares[place] = total + share - shares[place], share
                progress(total / len(tasks))

        def do(place: int) -> tuple[int, Output]:
            return place, jax.block_until_ready(work(shared, tasks[place], partial(tick, place)))

        progress(0)
        if self._cluster is not None:
            finished = self._cluster.each(work, shared, tasks)
        elif self._processes is not None:
            finished = self._processes.each(do, work, shared, tasks)
        else:
            finished = _locally(do, len(tasks), at_once)
        try:
            for place, result in finished:
                tick(place, 1)
                yield place, result
        finally:
            abandoned.set()  # Ctrl-C reaches only the main thread
            finished.close()  # type: ignore[attr-defined]


def _locally(do: Callable[[int], Output], count: int, at_once: int | None) -> Iterator[Output]:
    pool = ThreadPoolExecutor(min(cores(), at_once or cores()))
    try:
        for future in as_completed([pool.submit(copy_context().run, do, i) for i in range(count)]):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
