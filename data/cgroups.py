"""The limits that Linux puts on this process's control group and its parents, as Docker and Slurm set."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *map(math.ceil, cpu_quotas())])


def cpu_quotas() -> Iterator[float]:
    """In cores, for each group that has one."""
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no limit is spelled `max`, or -1
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                if quota > 0 and period > 0:
                    yield quota / period


def memory_left(own: int) -> Iterator[int]:
    """In bytes, for each group that has a limit. At least this process's `own` bytes are in use."""
    for group in _groups("memory"):
        for limit, usage, cached in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                yield int((group / limit).read_text()) - max(own, _held(group, usage, cached))


def _held(group: Path, usage: str, cached: tuple[str, ...]) -> int:
    """By all of the group's processes, without cached files, which the system gives up when asked."""
    with suppress(OSError, ValueError):
        figures = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return int((group / usage).read_text()) - sum(int(figures.get(name, 0)) for name in cached)
    return 0


def _groups(controller: str) -> Iterator[Path]:
    """Version 1 mounts a tree for each controller. Version 2 mounts one, and names no controller."""
    memberships = [line.split(":", 2) for line in _lines("cgroup")]
    own = {name: PurePosixPath(path) for _, names, path in memberships for name in names.split(",")}
    for line in _lines("mountinfo"):
        place, _, kind = (part.split() for part in line.partition(" - "))
        if kind[0] == "cgroup2":
            path = own.get("")
        elif kind[0] == "cgroup" and controller in kind[-1].split(","):
            path = own.get(controller)
        else:
            continue
        root, mount = map(_unescaped, place[3:5])
        # A container may see only its own group, mounted as if it were the root.
        visible = path and path.is_relative_to(root) and ".." not in path.parts
        inner = path.relative_to(root) if path and visible else PurePosixPath()
        yield from (Path(mount, part) for part in (inner, *inner.parents))


def _lines(name: str) -> list[str]:
    with suppress(OSError):
        return (PROCESS / name).read_text(errors="surrogateescape").split("\n")[:-1]
    return []


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)
