"""Text that can be saved and printed, whatever bytes a file's name is made of."""

import re
from collections.abc import Mapping
from typing import Any

_SURROGATE = re.compile("[\ud800-\udfff]")


def escaped(text: str) -> str:
    r"""A byte that the system could not decode, as in a Big5 name under UTF-8, is written like `\xa5`."""
    return _SURROGATE.sub(lambda match: _escape(ord(match[0])), text)


def all_escaped(value: Any) -> Any:
    """Every text in nested mappings and lists."""
    if isinstance(value, Mapping):
        return {all_escaped(key): all_escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [all_escaped(item) for item in value]
    return escaped(value) if isinstance(value, str) else value


def _escape(code: int) -> str:
    return f"\\x{code - 0xDC00:02x}" if 0xDC80 <= code <= 0xDCFF else f"\\u{code:04x}"
