"""The tables inside a gzip file or a zip archive."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Collection
from itertools import pairwise
from pathlib import PurePosixPath

from epiberg.data.errors import InputError, require
from epiberg.data.reading.files import LARGEST_FILE, read_within_limits, require_room

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_GZIP_MEMBER = re.compile(rb"\x1f\x8b\x08[\x00\x04\x08]....[\x00\x02\x04][\x00\x03\x0b\xff]", re.DOTALL)
_TABLES = (".csv", ".tsv", ".tab", ".xlsx", ".xls", ".parquet", ".gz", ".zip")
_NOTES = ("readme", "licen", "copying", "metadata")
_GREATEST_RATIO = 1032  # of the deflate format
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, zipfile.BadZipFile, RuntimeError)


def unpack(content: bytes, name: str) -> tuple[bytes, str | None]:
    """The expanded bytes and a note of where they came from, or the content itself if it is not packed."""
    try:
        if content.startswith(GZIP):
            inner, note = _gunzip(content, name), "Expanded from gzip."
        elif content.startswith(ZIP) and not _is_workbook(content):
            inner, note = _unzip(content, name)
        else:
            return content, None
        nested = inner.startswith(GZIP) or (inner.startswith(ZIP) and not _is_workbook(inner))
    except InputError:
        raise
    except _DAMAGE:
        raise _damaged(name) from None
    require(not nested, f"{name} holds another archive. Unpack it, and give the table inside.")
    return inner, note


def files_named(names: Collection[str], content: bytes, name: str, largest: int) -> dict[str, bytes]:
    """Those files of a zip archive that have one of these lower-case names, by their paths in it."""
    if not content.startswith(ZIP):
        return {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            found: dict[str, bytes] = {}
            for member in archive.infolist():
                path = PurePosixPath(member.filename.replace("\\", "/"))
                if path.name.lower() in names and not _is_hidden_or_a_note(path):
                    require(len(found) < len(names), f"{name} holds several sets of files. Give one set.")
                    with archive.open(member) as file:
                        found[str(path)] = read_within_limits(file, f"{name}/{path}", largest)
            return found
    except InputError:
        raise
    except _DAMAGE:
        raise _damaged(name) from None


def _damaged(name: str) -> InputError:
    return InputError(
        f"{name}: the archive or workbook is damaged, or needs a password. Fetch or save it again."
    )


def _gunzip(content: bytes, name: str) -> bytes:
    """Stated sizes wrap at 4 GB, so they can refuse a file but never admit one."""
    expanded = f"{name}, expanded,"
    try:
        require_room(_stated_size(content), expanded)
    except InputError as error:
        raise InputError(f"{error} If it should be smaller, it has been cut short: fetch it again.") from None
    with gzip.open(io.BytesIO(content)) as file:
        if _GREATEST_RATIO * len(content) > LARGEST_FILE:  # measured first, without keeping it
            while file.tell() <= LARGEST_FILE and file.read(2**20):
                pass
            require_room(min(file.tell(), LARGEST_FILE + 1), expanded, exact=False)
            file.seek(0)
        return read_within_limits(file, expanded)


def _stated_size(content: bytes) -> int:
    """A gzip file may be several joined together, each of which ends with its size."""
    edges = [0, *(member.start() for member in _GZIP_MEMBER.finditer(content, 4)), len(content)]
    sizes = (
        (int.from_bytes(content[end - 4 : end], "little"), end - start) for start, end in pairwise(edges)
    )
    return sum(size for size, packed in sizes if size <= _GREATEST_RATIO * packed)


def _is_workbook(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
    return bool({"[Content_Types].xml", "mimetype"} & set(names)) or all(n.endswith(".xml") for n in names)


def _unzip(content: bytes, name: str) -> tuple[bytes, str]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = [member for member in archive.infolist() if not member.is_dir()]
        files = [member for member in files if not _is_hidden_or_a_note(PurePosixPath(member.filename))]
        tables = [member for member in files if member.filename.lower().endswith(_TABLES)] or files
        require(tables, f"{name}: the archive holds no table.")
        shown = ", ".join(repr(member.filename[:60]) for member in tables[:5]) + ", ..." * (len(tables) > 5)
        require(
            len(tables) == 1,
            f"{name} holds {len(tables):,} tables ({shown}). Unpack it, and give the one that you want.",
        )
        with archive.open(tables[0]) as file:
            inner = read_within_limits(file, f"{name}, expanded,", known_size=tables[0].file_size)
    return inner, f"Taken from {shown} in a zip archive."


def _is_hidden_or_a_note(path: PurePosixPath) -> bool:
    return "__MACOSX" in path.parts or path.name.lower().startswith((".", *_NOTES))
