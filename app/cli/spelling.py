"""How options are spelled as flags: in the library's messages, and in the KEY=VALUE pairs that users type."""

import re
import shlex
from collections.abc import Mapping

from epiberg.data.errors import require

_RENAMED = {
    "changes": "change",
    "columns": "column",
    "cutoffs": "backtest",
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


def pairs(flag: str, form: str, values: list[str] | None) -> dict[str, str]:
    """Repeated KEY=VALUE flags."""
    parsed: dict[str, str] = {}
    for text in values or ():
        key, _, value = (part.strip() for part in text.partition("="))
        require(key and value, f"{flag} '{text}': write it as {form}.")
        require(key not in parsed, f"{flag}: {key} is given twice. Keep one.")
        parsed[key] = value
    return parsed
