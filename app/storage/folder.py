"""A folder of results: written whole or not at all, and never over someone else's files."""

import json
import os
import shutil
import signal
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, SoftFileLock

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option

FORMAT = 2
"""The newest that can be read. The catalogue says which each kind of result is written in."""
RECORD, REPORT, ESTIMATES = "run.json", "report.html", "estimates.csv"
POSTERIOR, SIMULATION = "posterior.nc", "simulation.nc"
RUNS, SERIES, QUANTILES = "runs.sqlite", "series.csv", "quantiles.csv"
UNFINISHED = "unfinished.sqlite"
_RESULTS = (RECORD, REPORT, ESTIMATES, POSTERIOR, SIMULATION)
_LONE_TABLES = ("population.csv", "removal_study.csv")
"""No record vouches for these, so they are known by their headers."""
_STAGING = ".epiberg-"
_SYNCS_AT_ONCE = 8


def read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        record = None
    if not (isinstance(record, dict) and isinstance(record.get("format"), int) and "model" in record):
        raise InputError(f"{folder} has no readable {RECORD}. Give a folder that epiberg wrote.")
    require(record["format"] <= FORMAT, f"{folder} was saved by a newer epiberg. Upgrade to open it.")
    return record


def check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    require(nearest.is_dir(), f"{nearest} is not a folder. Choose another {option('folder')}.")
    require(
        os.access(nearest, os.W_OK), f"{nearest} cannot be written to. Choose another {option('folder')}."
    )


def check_writable(folder: Path) -> None:
    """Refuse, before any long work, a folder that cannot take results."""
    check_folder(folder)
    present = [name for name in _RESULTS if (folder / name).exists()]
    if present:
        try:
            read_record(folder)
        except InputError:
            raise InputError(
                f"{folder / present[0]} is not part of a run that this epiberg can replace. Move it, or "
                f"choose another {option('folder')}."
            ) from None


def write_files(
    folder: Path, writers: Mapping[str, Callable[[Path], object]], outdated: Iterable[str] = ()
) -> None:
    """Write every file to a hidden folder first. Only then move them in, and remove the `outdated`."""
    folder.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(folder, {*writers, *_RESULTS, *_LONE_TABLES, SERIES, "index.html"})
    with _staging_folder(folder) as staging:
        for name, write in writers.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            write(staging / name)
            if name in _LONE_TABLES and (folder / name).exists():
                require(_header(folder / name) == _header(staging / name), not_ours(folder / name))
        with ThreadPoolExecutor(_SYNCS_AT_ONCE) as pool:
            list(pool.map(_sync, (staging / name for name in writers)))
        for inner in {(folder / name).parent for name in writers}:
            inner.mkdir(parents=True, exist_ok=True)
        with _uninterrupted():
            for name in writers:
                os.replace(staging / name, folder / name)
            for name in outdated:
                with suppress(OSError):  # the new results are in place, and do not depend on it
                    (folder / name).unlink(missing_ok=True)
                    for inner in Path(name).parents[:-1]:
                        (folder / inner).rmdir()  # only if it is now empty


def _sync(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


def not_ours(path: Path) -> str:
    return f"{path} was not written by epiberg. Move it, or choose another {option('folder')}."


def _header(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.readline(10_000).rstrip()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C until the block ends, so that a folder never mixes two runs."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held = []
    before = {
        kind: signal.signal(kind, lambda number, _: held.append(number))
        for kind in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
        for number in held:
            signal.raise_signal(number)


@contextmanager
def _staging_folder(folder: Path) -> Iterator[Path]:
    """A lock beside it shows that its run is alive. The system frees that however the run ends."""
    staging = folder / f"{_STAGING}{os.urandom(8).hex()}"
    lock = FileLock(_lock_of(staging))
    try:
        with suppress(OSError, NotImplementedError):  # a disk with no locks, where none can be tested either
            lock.acquire(blocking=False)
        staging.mkdir()
        yield staging
    finally:
        with _uninterrupted():  # by a second Ctrl-C
            shutil.rmtree(staging, ignore_errors=True)
            lock.release()
            with suppress(OSError):
                _lock_of(staging).unlink()


def _remove_abandoned(folder: Path, our_names: Collection[str]) -> None:
    """One with no lock may be from an earlier release, or the user's own: its files tell which."""
    for staging in folder.glob(f"{_STAGING}*"):
        with suppress(OSError, NotImplementedError):  # which includes a lock that is held
            if staging.is_symlink() or not staging.is_dir():
                continue
            if _lock_of(staging).exists():
                with FileLock(_lock_of(staging), blocking=False) as lock:
                    if isinstance(lock, SoftFileLock):
                        continue
                    shutil.rmtree(staging)
                _lock_of(staging).unlink()
            elif all(path.name in our_names and path.is_file() for path in staging.iterdir()):
                shutil.rmtree(staging)


def _lock_of(staging: Path) -> Path:
    return staging.with_name(f"{staging.name}.lock")
