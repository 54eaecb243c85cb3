"""Spells the library's options as flags, for its messages."""

import re
import shlex
from collections.abc import Mapping

_RENAMED = {
    "changes": "change",
    "columns": "column",
    "events": "event",
    "families": "family",
    "first_year": "from",
    "folder": "out",
    "last_year": "until",
    "resume": "out",
}


def as_flag(name: str, value: object) -> str:
    """The library's `absent='zero'` is `--absent zero`. A mapping or a list repeats the flag."""
    flag = _RENAMED.get(name, name).strip("_").replace("_", "-")
    if value is None or isinstance(value, bool):
        return f"--{'no-' * (value is False)}{flag}"
    if isinstance(value, Mapping):
        value = [f"{key}={each}" for key, each in value.items()]
    return " ".join(
        f"--{flag} {_typed(str(each))}" for each in (value if isinstance(value, list) else [value])
    )


def _typed(value: str) -> str:
    """As it must be typed in a shell."""
    return value if re.fullmatch(r"[\w=+/.:,-]+", value) else shlex.quote(value)
