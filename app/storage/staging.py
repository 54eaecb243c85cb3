"""The hidden folder in which a run writes its files, before they move into place."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLock

_PREFIX = ".epiberg-"


@contextmanager
def staging_folder(folder: Path) -> Iterator[Path]:
    """A lock beside it shows that its run is alive. The system frees that however the run ends."""
    staging = folder / f"{_PREFIX}{os.urandom(8).hex()}"
    lock = FileLock(_lock_of(staging))
    try:
        with suppress(OSError, NotImplementedError):  # a disk with no locks, where none can be tested either
            lock.acquire(blocking=False)
        staging.mkdir()
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        lock.release()
        with suppress(OSError):
            _lock_of(staging).unlink()


def remove_abandoned(folder: Path, our_names: Collection[str]) -> None:
    """One with no lock may be from an earlier release, or the user's own: its files tell which."""
    for staging in folder.glob(f"{_PREFIX}*"):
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
