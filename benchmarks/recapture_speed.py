"""Whole capture-recapture commands, on four lists, on ten, and on a million people with a row each."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import EPIBERG, REFERENCE, best_of, report, run_process
from release_speed import releases_flu_run


def main(scratch):
    def cached(file):
        command = [EPIBERG, "recapture", file, "--quiet", "--out", scratch / "out"]
        return np.median([run_process(command, scratch / "cache")[:2] for _ in range(4)][1:], axis=0)

    yardstick = releases_flu_run()
    for name, file, target in ("Four", "kosovo_killings.csv", 5), ("Ten", "edinburgh_taxis.csv", 20):
        seconds, memory = cached(REFERENCE / "recapture" / file)
        figure = f"{seconds:.1f} s ({seconds / yardstick:.2f} times), {memory:.1f} GB"
        report(f"{name} lists", figure, f"{target} s, 1 GB")

    people = pd.DataFrame(np.random.default_rng(0).random((1_200_000, 4)) < 0.4, columns=list("ABCD")).astype(
        int
    )
    people = people[people.any(axis=1)][:1_000_000]
    people.to_csv(scratch / "people.csv", index_label="id")
    people.value_counts().to_csv(scratch / "patterns.csv")
    (by_person, memory), (by_pattern, _) = (cached(scratch / name) for name in ("people.csv", "patterns.csv"))
    report("A million people, by pattern", f"{by_pattern:.1f} s")
    report("  with a row each", f"{by_person - by_pattern:.2f} s more, {memory:.1f} GB")
    report(
        "  pandas reads those rows in",
        f"{best_of(3, lambda: pd.read_csv(scratch / 'people.csv', dtype=str)):.2f} s",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
