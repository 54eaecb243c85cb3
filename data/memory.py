"""How much memory this process can still have."""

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
