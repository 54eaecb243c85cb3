"""The bytes of a file or of standard input, within the limits."""

import os
import sys
from io import BufferedIOBase
from typing import IO

from epiberg.data.errors import InputError, require
from epiberg.data.memory import free_bytes

LARGEST_FILE = 2_000_000_000
_MEMORY_FOR_EACH_BYTE = 4
_PIECE = 2**24
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file (.xls)",
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"<stata_dta>": "a Stata file",
}


def read_bytes(source: str | os.PathLike[str], largest: int = LARGEST_FILE) -> tuple[bytes, str]:
    """The content, and the name to call it by."""
    name = "standard input" if str(source) == "-" else str(source)
    try:
        if str(source) == "-":
            return read_within_limits(sys.stdin.buffer, name, largest), name
        with open(source, "rb") as file:
            return read_within_limits(file, name, largest, os.path.getsize(source)), name
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None


def refuse_other_formats(content: bytes, name: str) -> None:
    for mark, what in _NOT_TABLES.items():
        require(not content.startswith(mark), f"{name}: this is {what}. Save it as plain CSV or as .xlsx.")


def read_within_limits(
    file: IO[bytes] | BufferedIOBase, name: str, largest: int = LARGEST_FILE, known_size: int = 0
) -> bytes:
    """A pipe has no size, so it is checked as it comes."""
    free, size = free_bytes(), 0
    pieces: list[bytes] = []
    while True:
        require_room(max(size, known_size), name, largest, exact=bool(known_size), free=free)
        if not (piece := file.read(max(known_size - size, _PIECE if size or not known_size else 1))):
            return b"".join(pieces)
        pieces.append(piece)
        size += len(piece)


def require_room(
    size: int, name: str, largest: int = LARGEST_FILE, exact: bool = True, free: float | None = None
) -> None:
    room = (free or free_bytes()) / _MEMORY_FOR_EACH_BYTE
    so_far = f"{name} is {'over ' * (not exact)}{size / 1e6:,.1f} MB"
    require(size <= largest, f"{so_far}, and the limit is {largest / 1e6:,.0f} MB. Keep only what you need.")
    require(
        size <= max(room, _PIECE),
        f"{so_far}, and the free memory allows {room / 1e6:,.0f} MB. Keep only the rows and columns "
        "that you need.",
    )
