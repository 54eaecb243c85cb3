"""Executables as bytes, and as files in the cache."""

import copyreg
import hashlib
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import layout, serialize_executable

from epiberg.inference.cache_files import staged_as

MAX_ON_DISK = 1000
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def as_bytes(executable: Any) -> bytes | None:
    """None for one that cannot leave this process, such as one that calls back into Python."""
    # JAX compares its default layout by identity, so a pickled copy would break later gradients.
    copyreg.pickle(type(layout.Layout.AUTO), lambda _: (getattr, (layout.Layout, "AUTO")))
    with suppress(ValueError, TypeError, AttributeError, pickle.PickleError, RuntimeError):
        return pickle.dumps(serialize_executable.serialize(executable))
    return None


def from_bytes(content: bytes) -> Any:
    code, takes, gives = pickle.loads(content)
    load_lapack()
    return serialize_executable.deserialize_and_load(code, takes, gives, execution_devices=jax.devices()[:1])


def read(path: Path) -> Any | None:
    """Damaged machine code would crash the process or give wrong numbers, so it is checked first."""
    with suppress(Exception):  # whatever is wrong with a cached file, compiling again mends it
        saved = path.read_bytes()
        checksum, content = saved[:_CHECKSUM_BYTES], saved[_CHECKSUM_BYTES:]
        if checksum == _checksum(path, content):
            path.touch()
            return from_bytes(content)
    return None


def write(path: Path, executable: Any) -> None:
    if (content := as_bytes(executable)) is None:
        return
    with suppress(OSError):
        with staged_as(path) as staged:
            staged.write_bytes(_checksum(path, content) + content)
        _prune(path.parent)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _prune(folder: Path) -> None:
    """Keep the most recently used. Each upgrade leaves the earlier release's behind."""
    found = sorted(folder.glob("*-*.executable"), key=lambda path: path.stat().st_mtime)
    for path in found[:-MAX_ON_DISK]:
        path.unlink()


@cache
def load_lapack() -> None:
    """JAX links LAPACK only when it lowers a call to it.

    A loaded executable that calls it first would crash.
    """
    jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2, dtype=np.float32))
