"""The one table inside a gzip file or a zip archive."""

import gzip
import io
import zipfile
import zlib
from pathlib import PurePosixPath

from epiberg.data.errors import InputError, require
from epiberg.data.reading.files import LARGEST_FILE, read_within_limits, require_room

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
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
        raise InputError(
            f"{name}: the archive or workbook is damaged, or needs a password. Fetch or save it again."
        ) from None
    require(not nested, f"{name} holds another archive. Unpack it, and give the table inside.")
    return inner, note


def _gunzip(content: bytes, name: str) -> bytes:
    """The stated size wraps at 4 GB and covers only the last member, so it can refuse but never admit."""
    expanded = f"{name}, expanded,"
    stated = int.from_bytes(content[-4:], "little")
    if stated <= _GREATEST_RATIO * len(content):
        require_room(stated, expanded)
    with gzip.open(io.BytesIO(content)) as file:
        if _GREATEST_RATIO * len(content) > LARGEST_FILE:  # measured first, without keeping it
            while file.tell() <= LARGEST_FILE and file.read(2**20):
                pass
            require_room(min(file.tell(), LARGEST_FILE + 1), expanded, exact=False)
            file.seek(0)
        return read_within_limits(file, expanded)


def _is_workbook(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
    return bool({"[Content_Types].xml", "mimetype"} & set(names)) or all(n.endswith(".xml") for n in names)


def _unzip(content: bytes, name: str) -> tuple[bytes, str]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not _is_aside(PurePosixPath(member.filename))
        ]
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


def _is_aside(path: PurePosixPath) -> bool:
    return "__MACOSX" in path.parts or path.name.lower().startswith((".", *_NOTES))
