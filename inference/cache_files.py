"""Files in the cache appear whole or not at all, though several processes write the same one."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_ABANDONED_SECONDS = 3600


@contextmanager
def staged_as(path: Path) -> Iterator[Path]:
    """Write to what this gives, and it then becomes `path`. What killed processes left is cleared away."""
    staged = path.with_suffix(f".{os.urandom(8).hex()}.unfinished")
    try:
        yield staged
        os.replace(staged, path)
    finally:
        staged.unlink(missing_ok=True)
    for left in path.parent.glob("*-*.*.unfinished"):
        if left.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
            left.unlink()
