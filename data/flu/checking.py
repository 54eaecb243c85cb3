"""Checks a scenario's values against their types, and says what is wrong in plain words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgspec

from epiberg.data.errors import InputError

_PLAIN_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "array": "a list",
    "object": "a section",
    "bool": "true or false",
    "date": "a date",
}


def checked(value: Any, kind: Any, key: str = "") -> Any:
    """A table named by its path, such as the weather's, is read here."""
    try:
        return msgspec.convert(
            value, kind, dec_hook=lambda table, path: path if isinstance(path, table) else table(path)
        )
    except msgspec.ValidationError as error:
        problem, _, place = str(error).replace(" | null", "").partition(" - at ")
        problem = re.sub(
            r"`([a-z| ]+)`",
            lambda names: " or ".join(_PLAIN_WORDS.get(name, name) for name in names[1].split(" | ")),
            problem,
        )
        raise InputError(f"{(key + place.strip('`$')).lstrip('.')}: {problem.rstrip('.')}.") from None


@contextmanager
def errors_begin_with(prefix: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix} {error}") from None
