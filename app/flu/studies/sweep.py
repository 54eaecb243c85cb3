"""Repeats a study at each value of the inputs that are in doubt, and gathers the results as groups."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, cast

import xarray as xr

from epiberg.data.sources import Origin
from epiberg.flu.running.replicates import Replication
from epiberg.flu.scenarios.memory import require_room_for_counts
from epiberg.flu.scenarios.variation import Cell, Setups, Vary, cells_of, draws_of, is_prior, varied
from epiberg.models.estimates import BY
from epiberg.models.result import Result, merged_warnings
from epiberg.results import Fit
from epiberg.storage.groups import digest_of, folder_names
from epiberg.storage.results import as_files


class Study(Protocol):
    @property
    def kind(self) -> str:
        """Its name in the catalogue. With `Sweep` after it, that of its sweep."""

    def shared(self, setups: Setups) -> Setups:
        """The scenarios, with whatever they take from each other before any key varies."""

    def ready(self, setups: Setups) -> Setups:
        """The scenarios as they are run, at one cell's values."""

    def record(self, setups: Setups) -> tuple[dict[str, Any], Origin]: ...

    def run(self, setups: Setups, replication: Replication, stage: str) -> Result: ...


def with_variation(study: Study, setups: Setups, vary: Vary | None, replication: Replication) -> Fit:
    """The study itself, or a sweep of it if `vary` lists values."""
    vary = vary or {}
    cells = cells_of(vary, len(setups) * replication.replicates)
    draws = draws_of(vary, replication.replicates, replication.seed)
    priors = {key: str(given) for key, given in vary.items() if is_prior(given)}
    shared = study.shared(setups)
    grid = [study.ready(varied(shared, cell, draws)) for cell in cells]
    _check_grid(grid, replication.replicates)

    def run(place: int) -> Fit:
        stage = f" at {cells[place].label}" * bool(cells[place].values)
        result = study.run(grid[place], replication, stage)
        if priors:
            result.details["priors"] = priors
            result.groups["drawn"] = xr.Dataset({key: ("replicate", each) for key, each in draws.items()})
        return replication.as_fit(study.kind, result, *study.record(grid[place] if stage else setups))

    with replication:
        if not cells[0].values:
            return run(0)
        return _gathered(study, setups, cells, map(run, range(len(cells))), replication)


def _check_grid(grid: list[Setups], replicates: int) -> None:
    """An `r0` can be found out of reach only on the built population, which the cells then share."""
    every = [setup for setups in grid for setup in setups.values()]
    require_room_for_counts(replicates * sum(setup.counts_in_a_run for setup in every))
    for setup in every:
        setup.holding_population().transmissibility  # noqa: B018
        if setup.doubts and "disease.r0" in setup.doubts[0]:
            for extreme in (min, max):
                setup.with_values(extreme(setup.doubts, key=lambda draw: draw["disease.r0"])).transmissibility  # noqa: B018


def _gathered(
    study: Study, setups: Setups, cells: list[Cell], fits: Iterable[Fit], replication: Replication
) -> Fit:
    from epiberg.reports.flu.base import FluReport  # slow to import, and loaded while a run goes on
    from epiberg.reports.page import render_report, report_of

    folders = folder_names(cell.label for cell in cells)
    files, tables, entries, warnings = {}, [], [], {}
    for cell, fit in zip(cells, fits, strict=True):
        saved, label = fit._saved, cell.label
        files[label] = as_files(saved, render_report(saved))
        tables.append(saved.estimates.assign(**{BY: label}))
        warnings[label] = fit.warnings
        entry = {"label": label, "folder": folders[label], "digest": digest_of(files[label])}
        verdict = {"converged": True, "verdict": saved.record["diagnostics"]["verdict"]}
        said = cast(FluReport, report_of(saved)).for_a_sweep()
        entries.append(entry | verdict | {"values": cell.texts} | said)
    details = saved.details | {"by": ", ".join(cells[0].texts), "groups": entries}
    merged = [text.removeprefix(": ") for text in merged_warnings(warnings, everyone="")]
    result = replication.result({}, tables, merged, details)
    whole = replication.as_fit(f"{study.kind}Sweep", result, *study.record(setups))
    return Fit(replace(whole._saved, parts={label: partial(dict, each) for label, each in files.items()}))
