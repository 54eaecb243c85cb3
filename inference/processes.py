"""Tasks on further processes of this machine, for work that holds Python's interpreter lock."""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from contextvars import copy_context
from importlib import import_module
from queue import SimpleQueue
from typing import Any

from epiberg.inference.fingerprints import installation

_START = (
    "from epiberg.inference.startup import start_lightly; start_lightly(); "
    "from epiberg.inference.processes import serve; serve({module!r})"
)
_GONE = (OSError, EOFError, ValueError, pickle.UnpicklingError)


class Processes:
    """This process works too, and never waits for the others to start. One that is lost costs only time.

    They are started afresh, since JAX cannot be forked, and never import the user's main script.
    """

    def __init__(self, count: int, module: str) -> None:
        """Each imports `module` at once, so as to be ready by the time there is work."""
        command = [sys.executable, "-P", "-c", _START.format(module=module)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._others: list[subprocess.Popen[bytes]] = []
        with suppress(OSError):
            for _ in range(count):
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "start_new_session": True}
                self._others.append(subprocess.Popen(command, env=environment, **pipes))  # type: ignore[call-overload]

    def close(self) -> None:
        for process in self._others:
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin and process.stdin.close()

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


def _identity() -> str:
    import jax

    with jax.enable_x64(True):
        return installation()


def _send(content: Any, pipe: Any) -> None:
    pipe.write(pickle.dumps(content, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
