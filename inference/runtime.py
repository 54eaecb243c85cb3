"""How JAX is run: in double precision, on every core, with compiled code kept between runs."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import jax
from platformdirs import user_cache_path
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Output = TypeVar("Output")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cache_folder() -> Path | None:
    """Where compiled code is kept, if it can be written."""
    folder = Path(os.environ.get("EPIBERG_CACHE") or user_cache_path("epiberg"))
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


@contextmanager
def fitting_context() -> Iterator[None]:
    """Double precision for the block alone. BLAS gets one thread: on small matrices more only spin."""
    with jax.enable_x64(True), threadpool_limits(1):
        yield


def on_all_cores(
    work: Callable[[Item], Output], items: Iterable[Item], most: int | None = None
) -> list[Output]:
    """Map over threads. Compiled JAX code releases the interpreter, so no global device count is needed."""
    double = jax.enable_x64.value

    def in_same_precision(item: Item) -> Output:
        with jax.enable_x64(double):
            return jax.block_until_ready(work(item))

    pool = ThreadPoolExecutor(min(cores(), most or cores()))
    try:
        return list(pool.map(in_same_precision, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
