"""Makes the simulator's runs: counts them against the budget, and keeps them on disk."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epiberg.data.errors import require
from epiberg.inference import run_store
from epiberg.inference.own_code import digest_of_code
from epiberg.inference.settings import Sampling
from epiberg.inference.workers import Run, Work, Workers


class Simulator(NamedTuple):
    """`work(shared, run, tick)` gives a vector of outputs. `identity` changes whenever they could."""

    work: Work[np.ndarray]
    shared: Any
    identity: str
    at_once: int | None = None


class BudgetedRunner:
    """A run found on disk counts against the budget too, so a resumed calibration takes the same path.

    `own_code` is any of the user's that the simulator calls. No `identity` covers all that such code reads,
    so it is also known by what it gives: a few of the first runs are always made, and name the rest.
    """

    def __init__(
        self,
        budget: int,
        workers: Workers,
        sampling: Sampling,
        store: str | os.PathLike[str] | None = None,
        own_code: Sequence[Any] = (),
    ) -> None:
        self.budget, self.spent, self.reused = budget, 0, 0
        self._workers, self._sampling, self._store = workers, sampling, Path(store) if store else None
        self._code = digest_of_code(*own_code) if own_code and store else None
        self._behaviour: str | None = None
        if self._store:
            run_store.set_aside_if_damaged(self._store)

    @property
    def left(self) -> int:
        return self.budget - self.spent

    def run(self, simulator: Simulator, values: Mapping[str, np.ndarray], stage: str) -> np.ndarray:
        """Outputs shaped (run, output), for arrays of values."""
        rows = [dict(zip(values, map(float, row), strict=True)) for row in zip(*values.values(), strict=True)]
        if len(rows) > self.left:
            raise AssertionError("methods plan their runs within the budget")
        runs = [Run(self._sampling.seed, self.spent + place, row) for place, row in enumerate(rows)]
        with run_store.opened(self._store) as store:
            outputs: dict[int, np.ndarray] = {}
            if self._code and self._behaviour is None and runs:
                outputs = dict(sorted(self._make(simulator, runs, _extremes(values), stage, self.spent)))
                given = b"".join(output.tobytes() for output in outputs.values())
                self._behaviour = hashlib.sha256(given).hexdigest()
            identity = [simulator.identity, self._code, self._behaviour]
            keys = [hashlib.sha256(json.dumps([*identity, *run]).encode()).digest() for run in runs]
            for place, key in enumerate(keys):
                if (found := store.find(key)) is not None:
                    outputs[place] = found
                    self.reused += 1
                elif place in outputs:
                    store.add(key, outputs[place])
            missing = [place for place in range(len(runs)) if place not in outputs]
            self.spent += len(outputs)
            for place, result in self._make(simulator, runs, missing, stage, self.spent):
                outputs[place] = result
                store.add(keys[place], result)
                self.spent += 1
        return np.array([outputs[place] for place in range(len(runs))])

    def _make(
        self, simulator: Simulator, runs: list[Run], places: list[int], stage: str, before: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        def report(share: float) -> None:
            self._sampling.progress(stage, (before + share * len(places)) / self.budget)

        work, shared, _, at_once = simulator
        chosen = [runs[place] for place in places]
        for index, result in self._workers.each(work, shared, chosen, report, at_once):
            result = np.asarray(result, float).ravel()
            require(
                np.isfinite(result).all(), f"The simulator's output is not finite at {chosen[index].values}."
            )
            yield places[index], result


def _extremes(values: Mapping[str, np.ndarray]) -> list[int]:
    """The first run, and those at each end of each parameter, which a changed limit is likeliest to reach."""
    return sorted({0, *(int(end(column)) for column in values.values() for end in (np.argmin, np.argmax))})
