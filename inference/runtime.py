"""How JAX is run: in double precision, on every core, with compiled code kept between runs."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import jax
from jax.experimental.compilation_cache import compilation_cache
from platformdirs import user_cache_path
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Output = TypeVar("Output")

QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0}
"""Compiler options for code that runs once, where optimising it takes longer than it saves."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def keep_compiled_code() -> None:
    """Turn on JAX's persistent cache, unless the user has already placed it or it cannot be written."""
    if jax.config.jax_compilation_cache_dir is not None:  # type: ignore[attr-defined]
        return
    folder = os.environ.get("EPIBERG_CACHE") or str(user_cache_path("epiberg"))
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        compilation_cache.reset_cache()


@contextmanager
def fitting_context() -> Iterator[None]:
    """Double precision for the block alone. BLAS gets one thread: on small matrices more only spin."""
    keep_compiled_code()
    with jax.enable_x64(True), threadpool_limits(1):
        yield


def on_all_cores(work: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """Map over threads. Compiled JAX code releases the interpreter, so no global device count is needed."""
    double = jax.enable_x64.value

    def in_same_precision(item: Item) -> Output:
        with jax.enable_x64(double):
            return jax.block_until_ready(work(item))

    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(in_same_precision, items))
    finally:
        pool.shutdown(cancel_futures=True)
