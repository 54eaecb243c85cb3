"""How a call is recognised, so that an executable is used again only where it would be compiled the same."""

import hashlib
import io
import os
import pickle
import platform
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import is_dataclass
from functools import cache, cached_property
from typing import Any

import jax
import numpy as np
from jax._src.config import trace_context
from numpyro.distributions import Distribution
from numpyro.distributions.transforms import Transform
from numpyro.distributions.util import lazy_property

from epiberg.inference.source_code import LIBRARIES, code_version

_VOUCHED_FOR = {"epiberg", "builtins", "copyreg", *LIBRARIES} - {"scipy"}
_ONLY_REPORTING = re.compile("_log_|logging|cache|traceback|_dump|pprint")
# Listed once, since importing a part of JAX can add settings that only that part reads.
_SETTINGS = sorted(name for name in jax.config.values if not _ONLY_REPORTING.search(name))


def tracing_settings() -> Hashable:
    """What `jax.jit` itself looks at on every call, which is fifty times quicker to read than all of them."""
    return trace_context(), jax.config.jax_default_prng_impl  # type: ignore[attr-defined, unused-ignore]


def installation() -> str:
    """Everything besides its arguments that an executable depends on."""
    values = jax.config.values
    settings = [(name, values[name]) for name in _SETTINGS]
    return f"{platform_and_code()} {settings} {Distribution._validate_args}"


def platform_and_code() -> str:
    return f"{code_version()} {_machine()}"


def of_call(function: Callable[..., Any], arguments: Any) -> str | None:
    """None if a user's own class or function is among the arguments: its value does not say what it does."""
    digest = _digest(_ByValue, (function.__module__, function.__qualname__, arguments))
    return None if digest is None else digest.hex()[:32]


def of_values(values: Any) -> bytes | None:
    """Of anything, with the installation. A user's classes and functions count by their names alone."""
    return _digest(_ByName, values)


def _digest(pickler: type[pickle.Pickler], values: Any) -> bytes | None:
    buffer = io.BytesIO()
    try:
        pickler(buffer).dump((values, installation()))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return hashlib.sha256(buffer.getvalue()).digest()


def of_program(traced: Any, lowered: Any) -> Hashable | None:
    """The program with its constants. None if its text does not say all that it does.

    It must be lowered with `keep_unused`, or two programs that read different arguments could look the same.
    """
    text = lowered.as_text()
    if "callback" in text and not all(map(_only_raises, _callbacks(traced.jaxpr))):
        return None
    digest = hashlib.sha256(f"{text} {traced.jaxpr.out_avals} {installation()}".encode())
    for constant in lowered._lowering.const_args:  # newer releases of JAX leave large ones out of the text
        is_key = jax.dtypes.issubdtype(constant.dtype, jax.dtypes.prng_key)
        digest.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    return digest.hexdigest(), lowered.out_tree


def _callbacks(part: Any) -> Iterator[Any]:
    """The Python functions that a jaxpr calls as it runs."""
    if isinstance(part, tuple | list):
        for item in part:
            yield from _callbacks(item)
    for equation in getattr(getattr(part, "jaxpr", part), "eqns", ()):
        if "callback" in equation.params:
            yield equation.params["callback"]
        yield from _callbacks(list(equation.params.values()))


def _only_raises(callback: Any) -> bool:
    """As Equinox's checks do, which are in every diffrax solve."""
    return getattr(getattr(callback, "callback_func", None), "__module__", None) == "equinox._errors"


def settings_of(value: Any) -> list[tuple[str, Any]]:
    """Its attributes, without what it works out and remembers when it is used."""
    remembered = lazy_property | cached_property
    return sorted(
        (name, setting)
        for name, setting in vars(value).items()
        if name != "_inv" and not isinstance(getattr(type(value), name, None), remembered)
    )


class _ByValue(pickle.Pickler):
    def __init__(self, buffer: io.BytesIO) -> None:
        super().__init__(buffer)
        self.fast = True  # equal values then give equal bytes, whether or not they are one object

    def reducer_override(self, value: Any) -> Any:
        owner = value if isinstance(value, type) or hasattr(value, "__qualname__") else type(value)
        if (owner.__module__ or "builtins").partition(".")[0] not in _VOUCHED_FOR:
            raise pickle.PicklingError(f"{owner} is the user's own")
        has_fields = is_dataclass(type(value)) and hasattr(value, "__dict__")
        if has_fields or isinstance(value, Distribution | Transform):
            return tuple, ([owner, settings_of(value)],)
        return NotImplemented


class _ByName(_ByValue):
    def reducer_override(self, value: Any) -> Any:
        try:
            return super().reducer_override(value)
        except pickle.PicklingError:
            if hasattr(value, "__qualname__"):
                return str, (f"{value.__module__}.{value.__qualname__}",)
            return NotImplemented


@cache
def _machine() -> str:
    processor = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    device = jax.devices()[0].device_kind
    return str((platform.machine(), platform.python_version(), processor, device, flags))
