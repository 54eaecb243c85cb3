"""A folder of results: written whole or not at all, and never over someone else's files."""

import json
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epiberg.data.errors import InputError, require

FORMAT = 1
RECORD, REPORT, ESTIMATES = "run.json", "report.html", "estimates.csv"
POSTERIOR, SIMULATION = "posterior.nc", "simulation.nc"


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
    require(nearest.is_dir(), f"{nearest} is not a folder. Choose another --out.")
    require(os.access(nearest, os.W_OK), f"{nearest} cannot be written to. Choose another --out.")


def check_writable(folder: Path) -> None:
    """Refuse, before any long work, a folder that cannot take results."""
    check_folder(folder)
    present = [
        name for name in (RECORD, REPORT, ESTIMATES, POSTERIOR, SIMULATION) if (folder / name).exists()
    ]
    if present:
        try:
            read_record(folder)
        except InputError:
            raise InputError(
                f"{folder / present[0]} is not part of a run that this epiberg can replace. "
                "Move it, or choose another --out."
            ) from None


def write_files(folder: Path, writers: Mapping[str, Callable[[Path], object]]) -> None:
    """Write every file to a hidden folder first, and only then move them all into place."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".epiberg-", dir=folder) as staging:
        for name, write in writers.items():
            write(Path(staging, name))
            with open(Path(staging, name), "rb+") as file:
                os.fsync(file.fileno())
        with _uninterrupted():
            for name in writers:
                os.replace(Path(staging, name), folder / name)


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
