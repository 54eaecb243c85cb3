"""Tasks on a Dask cluster, whose workers may come and go."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import lru_cache
from queue import Empty, SimpleQueue
from typing import Any

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.inference.runtime import begin_analysis
from epiberg.inference.source_code import LIBRARIES, code_version

_SECONDS_TO_CONNECT = 15
_SECONDS_FOR_A_FIRST_WORKER = 120
_SECONDS_FOR_A_NEW_WORKER = 60
_SECONDS_BETWEEN_LOOKS = 1


class Cluster:
    def __init__(self, address: str) -> None:
        self._address, self._client, self._version = address, _connect(address), code_version()
        self._sent: dict[int, tuple[Any, Any]] = {}
        try:
            self._wait_for_a_worker(_SECONDS_FOR_A_FIRST_WORKER)
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.close()

    def each(self, work: Callable[..., Any], shared: Any, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each task's place and result, as they finish."""
        import distributed

        self._workers()  # a client that has lost its scheduler would refuse the tasks in its own words
        submit, version = self._client.submit, self._version
        if id(shared) not in self._sent:  # as a task, not scattered, so that a lost worker's copy is remade
            self._sent[id(shared)] = shared, submit(_unwrap, version, _Opaque(shared), pure=False)
        sent = self._sent[id(shared)][1]
        places = {
            submit(_do, version, self._client.id, work, sent, _Opaque(task), pure=False): place
            for place, task in enumerate(tasks)
        }
        arrived: SimpleQueue[tuple[int, Any] | BaseException] = SimpleQueue()

        def collect() -> None:  # on a thread, since even a finished result waits for ever if its worker goes
            try:
                for future in distributed.as_completed(places, loop=self._client.loop):
                    arrived.put((places.pop(future), future.result()))
            except BaseException as error:
                arrived.put(error)

        threading.Thread(target=collect, daemon=True).start()
        for _ in tasks:
            outcome = self._next(arrived)
            if isinstance(outcome, distributed.KilledWorker | CancelledError):
                raise ConnectionError(f"the cluster could not finish a run ({str(outcome).strip()})")
            if isinstance(outcome, BaseException):
                self._check_workers()  # one with other code may fail before it can say so
                raise outcome
            yield outcome

    def _next(self, arrived: SimpleQueue[Any]) -> Any:
        while True:
            try:
                return arrived.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except Empty:
                self._wait_for_a_worker(_SECONDS_FOR_A_NEW_WORKER)

    def _wait_for_a_worker(self, seconds: float) -> None:
        if self._workers():
            return
        logging.getLogger(__name__).warning(
            f"The cluster at {self._address} has no workers. Waiting up to {seconds:g} seconds for one."
        )
        end = time.monotonic() + seconds
        while not self._workers():
            if time.monotonic() >= end:
                raise ConnectionError(
                    f"the cluster at {self._address} has had no workers for {seconds:g} seconds. Start some, "
                    "and run this again: calibrations, groups and backtests resume where they were"
                )
            time.sleep(_SECONDS_BETWEEN_LOOKS)

    def _workers(self) -> int:
        try:
            return len(self._client.nthreads())
        except (OSError, RuntimeError, AttributeError, CancelledError):  # by how far the client has closed
            raise ConnectionError(f"the Dask scheduler at {self._address} no longer answers") from None

    def _check_workers(self) -> None:
        self._workers()
        for worker, theirs in self._client.run(code_version, on_error="return").items():
            left = isinstance(theirs, OSError)
            require(left or theirs == self._version, _other_code(worker))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"{option('scheduler')} needs Dask: install epiberg with its extra, as in "
            "pip install '.[cluster]'."
        ) from None
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, such as tcp://host:8786."
        ) from None


def _other_code(worker: str) -> str:
    return (
        f"The worker at {worker} runs other code than this machine. Every worker needs the same source of "
        f"epiberg and the same versions of {', '.join(LIBRARIES)}. Install them, and restart it."
    )


class _Opaque:
    """Dask looks inside plain lists, tuples and dataclasses for tasks of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _require_version(version: str) -> None:
    from distributed import get_worker

    if code_version() != version:
        raise InputError(_other_code(get_worker().address))


def _unwrap(version: str, wrapped: _Opaque) -> Any:
    _require_version(version)
    return wrapped.content


@lru_cache
def _begin_once(client: str) -> None:
    """A worker outlives an analysis, and the user's code may have changed since the last."""
    begin_analysis()


def _do(version: str, client: str, work: Callable[..., Any], shared: Any, task: _Opaque) -> Any:
    _require_version(version)
    _begin_once(client)
    result = work(shared, task.content, lambda share: None)
    _require_version(version)  # the work may have imported a module that has been edited
    return result
