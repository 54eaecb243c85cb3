"""Built populations as files in the cache, which are verified and then mapped into memory.

A file is a checksum, a table of contents, and the arrays. It is written under another name and renamed, and
never changed after that, so a run that has mapped it is not disturbed by one that replaces or removes it.
"""

import hashlib
import json
import mmap
import os
import shutil
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from epiberg.inference.cache_files import staged_as
from epiberg.inference.runtime import on_all_cores

SUFFIX = ".population"
MAX_FILES, MAX_BYTES = 20, 2e9
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_HEADER_BYTES = 4096
_ALIGNMENT = 64  # on which JAX can use an array without copying it


def read_arrays(path: Path) -> list[np.ndarray] | None:
    """None if the file is missing, damaged, or was written under another name."""
    with suppress(Exception):  # whatever is wrong with it, building again mends it
        with path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        contents = content[_CHECKSUM_BYTES:_HEADER_BYTES]
        arrays, offset = [], _HEADER_BYTES
        for dtype, shape in json.loads(contents):
            arrays.append(np.frombuffer(content, dtype, int(np.prod(shape)), offset).reshape(shape))
            offset += arrays[-1].nbytes + _padding(arrays[-1])
        if offset == len(content) and content[:_CHECKSUM_BYTES] == _checksum(path, contents, arrays):
            with suppress(OSError):
                os.utime(path)
            return arrays
    return None


def write_arrays(path: Path, arrays: Sequence[np.ndarray]) -> None:
    """Unless the disk is short of room: the file only saves time."""
    arrays = [np.ascontiguousarray(array) for array in arrays]
    size = sum(array.nbytes for array in arrays)
    contents = json.dumps([(array.dtype.str, array.shape) for array in arrays]).encode()
    contents = contents.ljust(_HEADER_BYTES - _CHECKSUM_BYTES)
    with suppress(OSError):
        _make_room(path.parent, size)
        if 2 * size > shutil.disk_usage(path.parent).free:
            return
        with staged_as(path) as staged, staged.open("wb") as file:
            file.write(_checksum(path, contents, arrays) + contents)
            for array in arrays:
                file.write(array.data)
                file.write(bytes(_padding(array)))


def _padding(array: np.ndarray) -> int:
    return -array.nbytes % _ALIGNMENT


def _checksum(path: Path, contents: bytes, arrays: Sequence[np.ndarray]) -> bytes:
    """The arrays get a CRC, which catches damage at several times the speed of a hash."""
    sums = on_all_cores(lambda array: zlib.crc32(array.data), arrays)
    return hashlib.sha256(f"{path.name} {sums}".encode() + contents).digest()


def _make_room(folder: Path, size: int) -> None:
    """For one more, by removing those that were used longest ago."""
    files = sorted(
        ((path.stat(), path) for path in folder.glob(f"*-*{SUFFIX}")), key=lambda f: -f[0].st_mtime
    )
    for kept, (about, path) in enumerate(files, 1):
        size += about.st_size
        if kept >= MAX_FILES or size > MAX_BYTES:
            path.unlink(missing_ok=True)
