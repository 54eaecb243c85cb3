"""How JAX is run: in double precision, on every core, with compiled code kept between runs."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from itertools import count
from pathlib import Path
from typing import TypeVar

import jax
from platformdirs import user_cache_path
from threadpoolctl import threadpool_limits

from epiberg.data.cgroups import cores

Item = TypeVar("Item")
Output = TypeVar("Output")

_numbers = count(1)
_latest_analysis = 0
_own_analysis: ContextVar[int] = ContextVar("analysis", default=0)


def begin_analysis() -> int:
    """From here a user's code is read afresh, once, with whatever it depends on as that now stands."""
    global _latest_analysis
    _latest_analysis = number = next(_numbers)
    if _own_analysis.get():
        _own_analysis.set(number)
    return number


def current_analysis() -> int:
    """The fit that this thread works for; outside any, the analysis that began last."""
    return _own_analysis.get() or _latest_analysis


def cache_folder() -> Path | None:
    """Where compiled code is kept, if it can be written."""
    folder = Path(os.environ.get("EPIBERG_CACHE") or user_cache_path("epiberg"))
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


@contextmanager
def fitting_context() -> Iterator[None]:
    """One analysis, in double precision. BLAS gets one thread: on small matrices more only spin."""
    outer = _own_analysis.set(begin_analysis())
    try:
        with jax.enable_x64(True), threadpool_limits(1):
            yield
    finally:
        _own_analysis.reset(outer)


def on_all_cores(
    work: Callable[[Item], Output], items: Iterable[Item], most: int | None = None
) -> list[Output]:
    """Map over threads. Compiled JAX code releases the interpreter, so no global device count is needed."""
    pool = ThreadPoolExecutor(min(cores(), most) if most else cores())
    try:
        return list(pool.map(_for_another_thread(work), items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def meanwhile(work: Callable[[Item], object], items: Iterable[Item]) -> Iterator[None]:
    """Work that only saves time later, in turn on another thread. Its errors are left to be met again."""
    pool = ThreadPoolExecutor(1)
    for item in items:
        pool.submit(_for_another_thread(work), item)
    try:
        yield
    finally:
        pool.shutdown(cancel_futures=True)


def _for_another_thread(work: Callable[[Item], Output]) -> Callable[[Item], Output]:
    double, context = jax.enable_x64.value, copy_context()

    def in_same_precision(item: Item) -> Output:
        with jax.enable_x64(double):
            return jax.block_until_ready(context.copy().run(work, item))

    return in_same_precision
