"""Checks a scenario's values against their types, and says what is wrong in plain words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgspec
from msgspec.inspect import CollectionType, LiteralType, StructType, type_info

from epiberg.data.errors import InputError, listed

_PLAIN_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "array": "a list",
    "object": "a section",
    "bool": "true or false",
    "date": "a date",
}
_PLAIN_PHRASES = {
    r"of length >= (\d+)": r"with \1 or more entries",
    r"of length <= (\d+)": r"with \1 or fewer entries",
    r"of length (\d+)": r"with \1 entries",
    ">=": "of at least",
    "<=": "of at most",
    " > ": " above ",
    " < ": " below ",
    r"(?<=\d)\.0$": "",
    "that's": "that is",
    "Invalid RFC3339 encoded date": "Expected a date, written like 2026-01-31",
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
        place = place.strip("`$")
        if problem.startswith("Invalid enum value"):
            choices = _choices_at(type_info(kind), re.findall(r"\.(\w+)", place))
            problem = f"Expected {listed(choices, 'or')}, not {problem.removeprefix('Invalid enum value ')}"
        else:
            for jargon, plain in _PLAIN_PHRASES.items():
                problem = re.sub(jargon, plain, problem)
        raise InputError(f"{(key + place).lstrip('.')}: {problem.rstrip('.')}.") from None


def _choices_at(kind: Any, path: list[str]) -> list[str]:
    """The words that a key may be, through any lists and optional sections on the way to it."""
    if isinstance(kind, LiteralType):
        return list(map(str, kind.values))
    if isinstance(kind, StructType):
        return _choices_at(next(each.type for each in kind.fields if each.encode_name == path[0]), path[1:])
    inner = [kind.item_type] if isinstance(kind, CollectionType) else getattr(kind, "types", ())
    return [choice for each in inner for choice in _choices_at(each, path)]


@contextmanager
def errors_begin_with(prefix: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix} {error}") from None
