"""A digest of a user's functions, so that runs made before an edit are not taken for runs made after it."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from epiberg.inference.fingerprints import of_values

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def digest_of_code(*callables: Any, with_variables: bool = False) -> str:
    """Of their instructions, and of the user's functions and classes that they name.

    Comments and line numbers play no part. Nor, unless asked, do variables, which may only hold a log.
    """
    seen: dict[int, Any] = {}
    waiting, instructions, variables = list(callables), [], []
    while waiting:
        if id(value := waiting.pop()) not in seen:
            seen[id(value)] = value
            if isinstance(value, FunctionType) and _is_own(value):
                instructions.append(_described(value.__code__))
            elif with_variables and not isinstance(value, type | ModuleType):
                variables.append(of_values(value) or b"")
            waiting += _reached_from(value)
    return hashlib.sha256(repr(sorted(set(instructions))).encode() + b"".join(variables)).hexdigest()


def _reached_from(value: Any) -> Iterator[Any]:
    if isinstance(value, partial):
        yield from (value.func, *value.args, *value.keywords.values())
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, property):
        yield value.fget
    elif isinstance(value, type):
        if _is_own(value):
            yield from (*value.__bases__, *vars(value).values())
    elif isinstance(value, FunctionType) and _is_own(value):
        names = sorted(_names(value.__code__))
        found = [*(value.__globals__.get(name) for name in names), *(value.__defaults__ or ())]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # not yet set
                found.append(cell.cell_contents)
        yield from found
        for module in found:
            if isinstance(module, ModuleType):
                yield from (vars(module).get(name) for name in names)
    elif _is_own(type(value)):
        yield type(value)
        yield from filter(callable, getattr(value, "__dict__", {}).values())
    elif callable(value):
        yield getattr(value, "__wrapped__", None)


def _is_own(value: type | FunctionType) -> bool:
    module = value.__module__ or ""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    known = module.partition(".")[0] in {"epiberg", *sys.stdlib_module_names}
    return module == "__main__" or not (known or file.startswith(_INSTALLED))


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    )


def _described(value: Any) -> str:
    if isinstance(value, CodeType):
        return repr((value.co_code, value.co_names, [_described(each) for each in value.co_consts]))
    return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)
