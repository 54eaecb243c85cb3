"""How much memory this process can still have."""

import ctypes
from contextlib import suppress

import psutil

from epiberg.data import cgroups


def free_bytes() -> float:
    process = psutil.Process()
    held = process.memory_info()
    free = [psutil.virtual_memory().available, *cgroups.memory_left(held.rss)]
    with suppress(AttributeError):  # only some systems have these limits
        for kind, used in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, getattr(held, "data", 0))):
            if (limit := process.rlimit(kind)[0]) > 0:
                free.append(limit - used)
    return float(max(min(free), 0))


def return_freed_memory() -> None:
    """To the system. glibc keeps what threads have freed, and does not use it for a later large array."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
