"""`jax.jit`, with the finished executable kept on disk.

JAX's own cache saves compiling, but must trace a function again to recognise it, and for a small fit that
takes longer than the sampling. This cache recognises a call by its arguments and the installed code.

A user's own classes and functions can read anything, such as a global that has since changed. Each analysis
therefore traces them once, and recognises them by the program that results. Those stay in memory.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial, wraps
from typing import Any, TypeVar

import jax
from numpyro.distributions import Distribution

from epiberg.inference import executables, fingerprints, preloading
from epiberg.inference.runtime import cache_folder, current_analysis
from epiberg.inference.source_code import code_version as code_version

Output = TypeVar("Output")

USUAL: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
"""XLA's older emitters compile in little more than half the time."""
RUN_ONCE = USUAL | {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
"""For code that optimising would not repay. In one piece, it loads sooner."""
LONG_RUNNING = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
"""For long loops over small arrays, which lose more by handing work between threads than they gain."""

MAX_IN_MEMORY = 16
_TRACING = threading.RLock()
"""NumPyro has one stack of handlers for all threads."""
_traced_for = jax.make_user_context()
"""JAX remembers the trace of a function given to `jit` or `scan`. Under a new value of this, it does not."""


class StableDistribution(Distribution):
    """For distributions that enter or leave compiled code.

    NumPyro's own order their fields anew in each process.
    """

    @classmethod
    def gather_pytree_data_fields(cls) -> tuple[str, ...]:
        return tuple(sorted(super().gather_pytree_data_fields()))

    @classmethod
    def gather_pytree_aux_fields(cls) -> tuple[str, ...]:
        return tuple(sorted(super().gather_pytree_aux_fields()))


@contextmanager
def tracing_afresh() -> Iterator[None]:
    """For running a user's code as it stands in this analysis."""
    with _TRACING, _traced_for(current_analysis()):
        yield


def holding_no_users_code() -> AbstractContextManager[object]:
    """Within `tracing_afresh`, lets JAX reuse what it has traced and compiled of a library's functions."""
    return _traced_for(None)


def compiled(
    *static: int, options: Mapping[str, Any] = USUAL, consumes: int | None = None
) -> Callable[[Callable[..., Output]], Callable[..., Output]]:
    """`static` are the positions of hashable arguments that shape the code. Pass arguments by position.

    The argument at `consumes` is updated in place, and cannot be used again.
    """

    def decorate(function: Callable[..., Output]) -> Callable[..., Output]:
        compiler = _Compiler(function, static, options, consumes)

        @wraps(function)
        def call(*arguments: Any) -> Any:
            leaves, signature = compiler.split(arguments)
            if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
                return compiler.inline(arguments, signature)
            return compiler.executable(arguments, leaves, signature)(*leaves)

        call.compiler = compiler  # type: ignore[attr-defined]
        return call

    return decorate


def precompile(function: Any, *arguments: Any) -> None:
    """Make a `compiled` function ready for arguments like these, without running it."""
    function.compiler.executable(arguments, *function.compiler.split(arguments))


class Prepared:
    """A `compiled` function for arguments of these shapes. Calls leave out the static ones, and are quicker.

    Attributes:
        gives: the shapes of its result, which can stand for that in preparing another.
    """

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._executable = function.compiler.executable(arguments, *function.compiler.split(arguments))
        self.gives = self._executable.out_info

    def __call__(self, *traced: Any) -> Any:
        return self._executable(*jax.tree.leaves(traced))


class Pinned:
    """A `compiled` function of its last argument alone, which keeps to the code as it stands now."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._function, self._fixed = function, arguments[:-1]
        leaves, signature = function.compiler.split(arguments)
        self._leaves = leaves[:-1]
        self._executable = function.compiler.executable(arguments, leaves, signature)

    def __call__(self, last: Any) -> Any:
        if self._executable is None:
            return self._function(*self._fixed, last)
        return self._executable(*self._leaves, last)

    def __getstate__(self) -> dict[str, Any]:
        content = self._executable and executables.as_bytes(self._executable)
        return vars(self) | {"_executable": (content, fingerprints.platform_and_code())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        content, made_on = state["_executable"]
        usable = content and made_on == fingerprints.platform_and_code()
        vars(self).update(state, _executable=executables.from_bytes(content) if usable else None)


class _Recent(OrderedDict[Hashable, Any]):
    def get_or_make(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if (found := self.get(key)) is None:
            found = self[key] = make()
            if len(self) > MAX_IN_MEMORY:
                self.popitem(last=False)
        return found


class _Compiler:
    """One function's executables: by equal arguments within an analysis, and by fingerprint between them."""

    def __init__(
        self,
        function: Callable[..., Any],
        static: tuple[int, ...],
        options: Mapping[str, Any],
        consumes: int | None,
    ) -> None:
        self._function, self._static, self._options, self._consumes = function, static, options, consumes
        self._by_arguments, self._by_fingerprint, self._lock = _Recent(), _Recent(), threading.Lock()

        def inlined(fingerprint: str | None, *arguments: Any) -> Any:
            return function(*arguments)

        self._inlined = jax.jit(inlined, static_argnums=(0, *(place + 1 for place in static)))

    def split(self, arguments: tuple[Any, ...]) -> tuple[list[Any], Hashable]:
        """The arrays that an executable takes, and all else that shapes it."""
        traced = tuple(value for place, value in enumerate(arguments) if place not in self._static)
        leaves, structure = jax.tree.flatten(traced)
        fixed = tuple(arguments[place] for place in self._static)
        return leaves, (fixed, structure, tuple(map(_kind, leaves)))

    def inline(self, arguments: tuple[Any, ...], signature: Hashable) -> Any:
        fingerprint = fingerprints.of_call(self._function, signature)
        with nullcontext() if fingerprint else _traced_for(current_analysis()):
            return self._inlined(fingerprint, *arguments)

    def executable(self, arguments: tuple[Any, ...], leaves: list[Any], signature: Hashable) -> Any:
        key = current_analysis(), fingerprints.tracing_settings(), signature
        with self._lock:
            return self._by_arguments.get_or_make(key, lambda: self._recognise(arguments, leaves, signature))

    def _recognise(self, arguments: tuple[Any, ...], leaves: list[Any], signature: Hashable) -> Any:
        if fingerprint := fingerprints.of_call(self._function, (signature, self._options)):

            def compile_now() -> Any:
                with _TRACING:
                    lowered = self._jitted(arguments).lower(*leaves)
                return _compile(lowered, self._options)

            load = partial(_load_or_compile, self._function, fingerprint, compile_now)
            return self._by_fingerprint.get_or_make(fingerprint, load)
        with tracing_afresh():
            traced = self._jitted(arguments, keep_unused=True).trace(*leaves)
            lowered = traced.lower()
        make = partial(_compile, lowered, self._options)
        if (program := fingerprints.of_program(traced, lowered)) is None:
            return make()
        return self._by_fingerprint.get_or_make((program, tuple(map(_kind, leaves))), make)

    def _jitted(self, arguments: tuple[Any, ...], keep_unused: bool = False) -> Any:
        static = self._static
        traced = {place: value for place, value in enumerate(arguments) if place not in static}
        structure = jax.tree.structure(traced)

        def on_leaves(*leaves: Any) -> Any:  # a saved executable can recognise only plain arguments
            rest = jax.tree.unflatten(structure, leaves)
            return self._function(*(rest.get(place, value) for place, value in enumerate(arguments)))

        owners = [place for place, value in traced.items() for _ in jax.tree.leaves(value)]
        donated = tuple(leaf for leaf, owner in enumerate(owners) if owner == self._consumes)
        return jax.jit(on_leaves, donate_argnums=donated, keep_unused=keep_unused)


def _compile(lowered: Any, options: Mapping[str, Any]) -> Any:
    try:
        return lowered.compile(dict(options))
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases
        return lowered.compile({name: value for name, value in options.items() if name not in USUAL})


def _kind(leaf: Any) -> tuple[Any, ...]:
    if hasattr(leaf, "dtype"):
        return leaf.shape, _name_of(leaf.dtype), getattr(leaf, "weak_type", False)
    return (type(leaf).__name__,)


@cache
def _name_of(dtype: Any) -> str:
    return str(dtype)


def _load_or_compile(function: Callable[..., Any], fingerprint: str, compile_now: Callable[[], Any]) -> Any:
    if (folder := cache_folder()) is None:
        return compile_now()
    path, version = folder / f"{function.__name__}-{fingerprint}.executable", code_version()
    if (executable := preloading.read(path)) is None:
        executable = compile_now()
        if code_version() == version:  # tracing can import a module that has been edited
            executables.write(path, executable)
    return executable
