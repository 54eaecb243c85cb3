"""Each group's own results, in a folder of their own inside the run's."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from epiberg.data.errors import InputError
from epiberg.storage import folder as files

GROUPS = "groups"
Files = Mapping[str, bytes]
_TREES = (files.POSTERIOR, files.SIMULATION)
_NAMES = (*_TREES, files.ESTIMATES, files.REPORT, files.RECORD)
_LONGEST_NAME = 100
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def folder_names(labels: Iterable[str]) -> dict[str, str]:
    """Letters and digits of any script stay. A space becomes `_`, and the rest is written as in a URL."""
    names, taken = {}, set()
    for label in labels:
        stem = ""
        for place, character in enumerate(unicodedata.normalize("NFC", label)):
            spelled = _spelled(character, first=not place)
            if len(os.fsencode(stem + spelled)) > _LONGEST_NAME:
                break
            stem += spelled
        name, number = stem + "_" * bool(_DEVICES.fullmatch(stem)), 1
        while name.casefold() in taken:  # some disks do not tell capitals apart
            name = f"{stem}-{(number := number + 1)}"
        taken.add(name.casefold())
        names[label] = name
    return names


def _spelled(character: str, first: bool) -> str:
    if unicodedata.category(character)[0] in "LMN" or (character in "-_" and not first):
        with suppress(UnicodeError):
            os.fsencode(character)
            return character
    return "_" if character == " " else "".join(f"%{byte:02X}" for byte in character.encode(errors="replace"))


def digest_of(group: Files) -> str:
    return hashlib.sha256(group[files.RECORD]).hexdigest()[:16]


def listed_groups(record: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """By label. A record can be edited, so a folder that lies anywhere else is not taken for a group's."""
    entries = (record.get("details") or {}).get("groups", ()) if record["format"] > 1 else ()
    return {each["label"]: each for each in entries if re.fullmatch(r"[^./\\:]+", each.get("folder") or "")}


def paths_of(entry: Mapping[str, Any]) -> dict[str, str]:
    """Each file that a group's folder may hold, from the run's folder."""
    return {name: f"{GROUPS}/{entry['folder']}/{name}" for name in _NAMES}


def read_group(folder: Path, entry: Mapping[str, Any]) -> Files:
    paths = {name: folder / path for name, path in paths_of(entry).items()}
    group = {name: path.read_bytes() for name, path in paths.items() if path.is_file()}
    if files.RECORD not in group or group.keys().isdisjoint(_TREES) or digest_of(group) != entry["digest"]:
        raise InputError(
            f"{paths[files.RECORD].parent} is missing, or is of another run. Restore it, or run the "
            "analysis again."
        )
    return group
