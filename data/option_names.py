"""How a message names an option: as Python spells it, unless a command is running."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Speller = Callable[[str, object], str]


def _as_argument(name: str, value: object) -> str:
    return f"{name}={'' if value is None else repr(value)}"


_speller: ContextVar[Speller] = ContextVar("speller", default=_as_argument)


def option(name: str, value: object = None) -> str:
    """From its name and value in Python: `absent='zero'` there, and its flag in a command."""
    return _speller.get()(name, value)


def current_speller() -> Speller:
    return _speller.get()


@contextmanager
def spelled_by(speller: Speller) -> Iterator[None]:
    before = _speller.set(speller)
    try:
        yield
    finally:
        _speller.reset(before)
