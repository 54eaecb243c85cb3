"""Tells a lack of memory from other failures, which under a limit such as `ulimit -v` takes many forms."""

import errno
import mmap
import os
import re
import signal
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_WORDS = re.compile(
    "RESOURCE_EXHAUSTED|out of memory|cannot allocate|memory allocation|bad_alloc|MemoryError"
    "|failed to map segment|cannot map zero-fill",
    re.IGNORECASE,
)
_NO_THREAD = re.compile("can't start new thread|pthread_create|thread creation", re.IGNORECASE)
# Libraries reserve far more addresses than they use, and more for each core.
_AMPLE_BYTES, _AMPLE_BYTES_A_CORE = 6e9, 0.5e9
_LAST_BYTES = 0.2e9
_PR_SET_PDEATHSIG = 1
_BLAS_BYTES = 100_000_000


def message() -> str:
    remedy = "Give less input, or free some."
    if limits := _tight_limits():
        flag = min(limits, key=limits.__getitem__)
        remedy = (
            f"This process is limited to {limits[flag] / 1e9:.1f} GB, as by ulimit {flag}. Raise the limit."
        )
    return f"Error: out of memory. {remedy} Earlier results are untouched."


def is_the_cause(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    if isinstance(error, RuntimeError | ImportError) and _WORDS.search(str(error)):
        return True
    if _tight_limits() and (_NO_THREAD.search(str(error)) or _reached_the_limit(error)):
        return True
    earlier = error.__cause__ if error.__suppress_context__ else error.__context__
    return earlier is not None and is_the_cause(earlier)


def watch_if_tight() -> None:
    """Under a tight limit the command goes on in a child process, and this one stays to say how it ended.

    A compiled library that finds no memory ends the process on the spot, with nothing for Python to catch.
    """
    if not _tight_limits() or sys.stderr is None:
        return
    import ctypes

    passed_on = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGCHLD, *passed_on})
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    libraries = os.memfd_create("stderr")
    if not (child := os.fork()):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        sys.stderr = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, sys.stderr.errors)
        os.dup2(libraries, 2)
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        sys.addaudithook(_leave_room_for_blas)
        return
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        sent = signal.sigwaitinfo({signal.SIGCHLD, *passed_on})
        if sent.si_signo in passed_on and sent.si_code <= 0:  # the terminal's own reach the child directly
            os.kill(child, sent.si_signo)
    status = os.waitstatus_to_exitcode(ended[1])
    said = os.pread(libraries, os.fstat(libraries).st_size, 0).decode(errors="replace")
    crashed = -status in (signal.SIGABRT, signal.SIGSEGV, signal.SIGBUS)
    short = bool(_WORDS.search(said) or _NO_THREAD.search(said))
    if crashed or (short and status not in (0, 2, 3)):
        print(message(), file=sys.stderr)
        sys.exit(2)
    print("" if short else said, end="", file=sys.stderr)
    sys.exit(status if status >= 0 else 128 - status)


def import_numpy_if_tight() -> None:
    """JAX would import it from compiled code, which prints the traceback of a failure itself."""
    if _tight_limits():
        import_module("numpy")


def _leave_room_for_blas(event: str, arguments: tuple) -> None:
    """As it loads, OpenBLAS asks for a buffer for ever. This raises first, if there is no room for one."""
    if event == "import" and arguments[1] and arguments[0].startswith(("numpy.", "scipy.")):
        mmap.mmap(-1, _BLAS_BYTES, mmap.MAP_PRIVATE).close()


def _tight_limits() -> dict[str, int]:
    if sys.platform != "linux":
        return {}
    import resource

    ample = _AMPLE_BYTES + _AMPLE_BYTES_A_CORE * len(os.sched_getaffinity(0))
    kinds = {"-v": resource.RLIMIT_AS, "-d": resource.RLIMIT_DATA}
    return {flag: limit for flag, kind in kinds.items() if 0 < (limit := resource.getrlimit(kind)[0]) < ample}


def _reached_the_limit(error: BaseException) -> bool:
    """An extension that finds no memory may raise anything. Files and bad input have their own messages."""
    if not isinstance(error, OSError | ValueError):
        with suppress(OSError):
            used = dict(re.findall(r"(VmPeak|VmData):\s*(\d+)", Path("/proc/self/status").read_text()))
            held = {"-v": int(used["VmPeak"]) * 1024, "-d": int(used["VmData"]) * 1024}
            return any(held[flag] > limit - _LAST_BYTES for flag, limit in _tight_limits().items())
    return False
