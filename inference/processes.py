"""Tasks on further processes of this machine, for work that holds Python's interpreter lock."""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from importlib import import_module
from queue import SimpleQueue
from typing import Any

from epiberg.data.cgroups import cores
from epiberg.data.memory import free_bytes

_BYTES_FOR_EACH = 1e9
_START = (
    "from epiberg.inference.startup import start_lightly; start_lightly(); "
    "from epiberg.inference.processes import serve; serve({module!r})"
)
_GONE = (OSError, EOFError, ValueError, pickle.UnpicklingError)
_spares: list[subprocess.Popen[bytes]] = []


def room_for_processes() -> int:
    """With this one among them."""
    return min(cores(), int(free_bytes() / _BYTES_FOR_EACH) - 1)


@contextmanager
def spare_process(module: str) -> Iterator[None]:
    """For the next `Processes`. It imports its libraries while a command is still importing its own."""
    _spares.extend(_started(1, module))
    try:
        yield
    finally:
        while _spares:
            _stop(_spares.pop())


class Processes:
    """This process works too, and never waits for the others to start. One that is lost costs only time.

    They are started afresh, since JAX cannot be forked, and never import the user's main script.
    """

    def __init__(self, count: int, module: str) -> None:
        """Each imports `module` at once, so as to be ready by the time there is work."""
        self._others = [_spares.pop() for _ in range(min(count, len(_spares)))]
        self._others += _started(count - len(self._others), module)

    def close(self) -> None:
        for process in self._others:
            _stop(process)

    def each(
        self, do_here: Callable[[int], Any], work: Callable[..., Any], shared: Any, tasks: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Each task's place and result, as they finish. It can be called once."""
        waiting: deque[int] = deque(range(len(tasks)))
        changed, over = threading.Condition(), False
        arrived: SimpleQueue[tuple[int, Any] | BaseException] = SimpleQueue()

        def take() -> int | None:
            with changed:
                changed.wait_for(lambda: waiting or over)
                return None if over else waiting.popleft()

        def here() -> None:
            try:
                while (place := take()) is not None:
                    arrived.put(do_here(place))
            except BaseException as error:
                arrived.put(error)

        def elsewhere(process: Any) -> None:
            place = None
            with process.stdout, suppress(*_GONE):
                if pickle.load(process.stdout) != ours:  # its code or JAX's settings are not this process's
                    return
                while (place := take()) is not None:
                    _send((work, shared, tasks[place]), process.stdin)
                    result = pickle.load(process.stdout)
                    arrived.put(result if isinstance(result, BaseException) else (place, result))
            with changed:
                waiting.extend([] if place is None else [place])
                changed.notify_all()

        ours = _identity()
        threading.Thread(target=copy_context().run, args=[here]).start()
        for process in self._others:
            threading.Thread(target=elsewhere, args=[process], daemon=True).start()
        try:
            for _ in tasks:
                if isinstance(outcome := arrived.get(), BaseException):
                    raise outcome
                yield outcome
        finally:
            with changed:
                over = True
                changed.notify_all()


def serve(module: str) -> None:
    """Do tasks from standard input until it closes, as it does however the other process ends."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    import_module(module)
    with suppress(*_GONE):
        _send(_identity(), answers)
        while True:
            work, shared, task = pickle.load(sys.stdin.buffer)
            try:
                result = work(shared, task, lambda share: None)
            except Exception as error:
                error.add_note(f"In a worker process:\n{traceback.format_exc()}")
                result = error
            _send(result, answers)
    os._exit(0)


def _started(count: int, module: str) -> list[subprocess.Popen[bytes]]:
    """In sessions of their own, so that Ctrl-C reaches this process alone."""
    command = [sys.executable, "-P", "-c", _START.format(module=module)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    started, pipe = [], subprocess.PIPE
    with suppress(OSError):
        for _ in range(count):
            started.append(
                subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, start_new_session=True)
            )
    return started


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    with suppress(OSError):
        process.stdin and process.stdin.close()


def _identity() -> str:
    import jax

    from epiberg.inference.fingerprints import installation

    with jax.enable_x64(True):
        return installation()


def _send(content: Any, pipe: Any) -> None:
    pipe.write(pickle.dumps(content, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
