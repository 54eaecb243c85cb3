"""Runs the fits of many groups or cut-offs: spread over workers, and kept as they finish."""

import gc
import io
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from epiberg.data.errors import InputError, listed, require
from epiberg.data.option_names import Speller, current_speller, option, spelled_by
from epiberg.inference import fingerprints, run_store
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.own_code import digest_of_code
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Sampling, silent
from epiberg.inference.workers import Tick, Workers
from epiberg.models.base import Model
from epiberg.storage.record import running_command

Findings = dict[str, Any]
"""What one fit sends back: plain values and arrays, so that reading it from a disk runs no code."""
Work = Callable[[Any, Sampling], Findings]
BYTES_OF_DRAWS = 800_000_000
"""For all the fits of one run. Beyond it the draws that are kept are thinned."""
_WORST = {
    "max_rhat": max,
    "max_gelman_rubin": max,
    "min_ess_bulk": min,
    "min_ess_tail": min,
    "min_ebfmi": min,
    "share_at_max_tree_depth": max,
    "divergences": sum,
    "abandoned_divergences": sum,
}


class Spread(NamedTuple):
    """Where the fits are made, and the file in which they are kept."""

    scheduler: str | None = None
    resume: str | os.PathLike[str] | None = None

    def refuse(self, why: str) -> None:
        for name, value in self._asdict().items():
            require(value is None, f"{why}, so {option(name)} has no effect. Drop it.")


class _Shared(NamedTuple):
    work: Work
    sampling: Sampling
    speller: Speller
    command: str | None


class ManyFits:
    def __init__(
        self, model: Model, work: Work, sampling: Sampling, workers: Workers, resume: Path | None
    ) -> None:
        self._shared = _Shared(
            work, replace(sampling, progress=silent), current_speller(), running_command.get()
        )
        self._progress, self._workers, self._resume = sampling.progress, workers, resume
        self._code = digest_of_code(model, with_variables=True) if resume else ""

    def run(self, tasks: Sequence[Any], noun: str) -> Iterator[tuple[int, Findings | InputError]]:
        """Each task's place, and its findings or the reason that it was refused, as they finish."""
        if not tasks:
            return
        done = 0

        def show(_: float = 0) -> None:
            self._progress(f"Fitted {done:,} of {len(tasks):,} {noun}", done / len(tasks))

        keys = [self._key(task) for task in tasks]
        with run_store.opened(self._resume, keep_empty=False) as store:
            left = []
            for place, key in enumerate(keys):
                if kept := key and store.find_bytes(key):
                    done += 1
                    yield place, _decoded(kept)
                else:
                    left.append(place)
            for index, found in self._workers.each(_attempt, self._shared, [tasks[i] for i in left], show):
                if (key := keys[left[index]]) and isinstance(found, bytes):
                    store.add(key, found)
                done += 1
                show()
                yield left[index], _decoded(found) if isinstance(found, bytes) else found

    def _key(self, task: Any) -> bytes | None:
        """A changed command may mean the same fits, as when only its scheduler is new."""
        if not self._resume:
            return None
        return fingerprints.of_values((self._shared._replace(command=None), self._code, task))


@contextmanager
def many_fits(model: Model, work: Work, count: int, sampling: Sampling, spread: Spread) -> Iterator[ManyFits]:
    """Workers start here, while the caller makes its tasks.

    A user's model stays on threads: another process would import it afresh, and miss later changes.
    """
    resume = Path(spread.resume) if spread.resume else None
    if resume:
        run_store.set_aside_if_damaged(resume)
    with fitting_context(), Workers(spread.scheduler) as workers:
        if fingerprints.of_call(work, model):
            workers.use_processes(work.__module__, count)
        yield ManyFits(model, work, sampling, workers, resume)


def joint_verdict(records: Mapping[str, Mapping[str, Any]], refused: Sequence[str], noun: str) -> Diagnostics:
    """From the `converged` and `diagnostics` of each named fit."""
    failed = [name for name, record in records.items() if not record["converged"]]
    worst = {}
    for name, choose in _WORST.items():
        if values := [v for record in records.values() if (v := record["diagnostics"][name]) is not None]:
            worst[name] = choose(values)  # type: ignore[operator]
    total = len(records) + len(refused)
    if not (failed or refused):
        return Diagnostics(
            True, f"Converged: {f'all {total:,} {noun}' if total > 1 else 'the one fit'}.", **worst
        )
    faults = [f"{listed(refused, most=10)} could not be fitted"] * bool(refused)
    faults += [f"{listed(failed, most=10)} did not converge, and must not be used"] * bool(failed)
    good = len(records) - len(failed)
    return Diagnostics(False, f"Of {total:,} {noun}, {'; '.join(faults)}. {good:,} converged.", **worst)


def _attempt(shared: _Shared, task: Any, tick: Tick) -> bytes | InputError:
    sampling = replace(
        shared.sampling, progress=lambda stage, done: tick(0)
    )  # which is where Ctrl-C is heard
    before = running_command.set(shared.command)
    try:
        with jax.enable_x64(True), threadpool_limits(1), spelled_by(shared.speller):
            return msgspec.msgpack.encode(shared.work(task, sampling), enc_hook=_encode_array)
    except InputError as refusal:
        return InputError(str(refusal))  # without the frames, and the arrays that they hold
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        return InputError(f"The computation failed ({error}). Check the counts.")
    finally:
        running_command.reset(before)
        gc.collect(1)  # a tree of draws is a cycle, and the command seldom sweeps for those


def _encode_array(array: np.ndarray | np.generic) -> Any:
    if isinstance(array, np.generic):
        return array.item()
    buffer = io.BytesIO()
    np.save(buffer, array.astype(str) if array.dtype.kind == "O" else array, allow_pickle=False)
    return msgspec.msgpack.Ext(0, buffer.getvalue())


def _decoded(content: bytes) -> Findings:
    return msgspec.msgpack.decode(content, ext_hook=lambda _, saved: np.load(io.BytesIO(saved)))
