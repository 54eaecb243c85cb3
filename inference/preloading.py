"""Loads the executables that a command used last time, on another core, while Python is still importing.

It is only a guess at what will be needed: a call is still recognised by its fingerprint alone.
"""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from epiberg.inference import executables, fingerprints
from epiberg.inference.runtime import cache_folder

MAX_PRELOADED = 40
_loading: dict[Path, Future[Any]] = {}
_used: dict[str, None] = {}


@contextmanager
def preloading(command: str) -> Iterator[None]:
    if (folder := cache_folder()) is None:
        yield
        return
    note, version = folder / f"{command}.used", fingerprints.platform_and_code()
    executables.load_lapack()  # here, since two threads that import SciPy at once can deadlock
    _used.clear()
    loader = ThreadPoolExecutor(1)
    with suppress(OSError, ValueError):
        noted_by, *names = note.read_text(encoding="utf-8").splitlines()
        if noted_by == version:  # another release's machine code may not be safe even to load
            paths = [folder / name for name in names[:MAX_PRELOADED]]
            _loading.update({path: loader.submit(executables.read, path) for path in paths})
    try:
        yield
    finally:
        loader.shutdown(cancel_futures=True)
        _loading.clear()
        if _used:
            with suppress(OSError):
                note.write_text("\n".join([version, *_used]), encoding="utf-8")


def read(path: Path) -> Any | None:
    """As `executables.read`, but from the other thread if that has begun on it."""
    _used[path.name] = None
    loading = _loading.pop(path, None)
    return loading.result() if loading and not loading.cancel() else executables.read(path)
