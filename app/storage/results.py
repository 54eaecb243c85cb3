"""Saved results: the record, the DataTree and the estimates."""

import csv
import io
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.errors import InputError, require
from epiberg.inference.run_store import is_run_store
from epiberg.models.estimates import BY, KEYS, STATISTICS
from epiberg.storage import folder as files
from epiberg.storage.groups import Files, listed_groups, paths_of, read_group
from epiberg.storage.hub import FORECASTS, hub_table
from epiberg.storage.netcdf import as_netcdf

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_WHOLE_NUMBER = re.compile(r"-\d+")
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Saved:
    """All that a report may draw on, so that it can be rebuilt from a folder.

    Attributes:
        parts: for each group of a run that has groups, a function that gives the files of its own result.
    """

    record: dict[str, Any]
    tree: xr.DataTree
    estimates: pd.DataFrame
    parts: Mapping[str, Callable[[], Files]] = field(default_factory=dict)

    def rows(self, quantity: str, group: str | None = "all") -> pd.DataFrame:
        chosen = self.estimates[self.estimates["quantity"] == quantity]
        return chosen if group is None else chosen[chosen["group"] == group]

    def last(self, quantity: str, group: str | None = "all") -> pd.Series:
        return self.rows(quantity, group).iloc[-1]

    def has(self, quantity: str) -> bool:
        return bool((self.estimates["quantity"] == quantity).any())

    def group(self, name: str) -> xr.Dataset:
        return self.tree[name].to_dataset() if name in self.tree.children else xr.Dataset()

    @property
    def details(self) -> dict[str, Any]:
        return self.record["details"]

    @property
    def options(self) -> dict[str, Any]:
        return self.record["options"]


def as_files(saved: Saved, report: str | None) -> dict[str, bytes]:
    """The files of one run, without those of its groups or for a hub."""
    # The table travels inside the tree too, since people re-save estimates.csv from spreadsheets.
    table = xr.Dataset({name: ("row", column.to_numpy()) for name, column in saved.estimates.items()})
    record = json.dumps(saved.record, indent=2, ensure_ascii=False, allow_nan=False)
    page = {} if report is None else {files.REPORT: report.encode()}
    return {
        _tree_file(saved.record): as_netcdf(saved.tree, estimates=table),
        files.ESTIMATES: as_csv(saved.estimates),
        **page,
        files.RECORD: f"{record}\n".encode(),
    }


def write_results(saved: Saved, report: str, folder: Path) -> None:
    files.check_writable(folder)
    earlier = files.read_record(folder) if (folder / files.RECORD).exists() else None
    theirs = _extra_files(earlier) if earlier else set()
    contents = as_files(saved, report)
    if hub := saved.record.get("hub"):
        contents = {files.QUANTILES: as_csv(hub_table(saved.group(FORECASTS), **hub))} | contents
    writers: dict[str, Callable[[Path], object]] = {}
    for label, entry in listed_groups(saved.record).items():
        group = saved.parts[label]()
        writers |= {path: _writer(group[name]) for name, path in paths_of(entry).items() if name in group}
    writers |= {name: _writer(content) for name, content in contents.items()}
    for name in (writers.keys() & _extra_files(saved.record)) - theirs:
        require(not (folder / name).exists(), files.not_ours(folder / name))
    outdated = _outdated(folder, earlier, saved.record) if earlier else []
    files.write_files(folder, writers, [*outdated, *sorted(theirs - writers.keys())])


def _writer(content: bytes) -> Callable[[Path], object]:
    return lambda path: path.write_bytes(content)


def _extra_files(record: dict[str, Any]) -> set[str]:
    """Those that only some runs write, and that the record therefore vouches for."""
    in_groups = {path for entry in listed_groups(record).values() for path in paths_of(entry).values()}
    return in_groups | ({files.QUANTILES} if record.get("hub") else set())


def _outdated(folder: Path, earlier: dict[str, Any], record: dict[str, Any]) -> list[str]:
    """What earlier runs wrote, and this one does not replace."""
    outdated = []
    for name in (files.POSTERIOR, files.SIMULATION):
        if name != _tree_file(record):
            outdated += [name] * _is_our_tree(folder / name)
        elif name != _tree_file(earlier) and (folder / name).exists():
            require(_is_our_tree(folder / name), files.not_ours(folder / name))
    # Runs with no calibration's results beside them are of one that is still to be resumed.
    if _is_calibration(earlier) and not _is_calibration(record) and is_run_store(folder / files.RUNS):
        outdated.append(files.RUNS)
    return outdated


def _is_our_tree(path: Path) -> bool:
    with suppress(OSError, KeyError, TypeError), h5py.File(path) as file:
        return {*KEYS, *STATISTICS} <= set(file["estimates"])
    return False


def _is_calibration(record: dict[str, Any]) -> bool:
    return "runs_found_on_disk" in (record.get("sampling") or {})


def read_results(folder: Path) -> Saved:
    record = files.read_record(folder)
    path = folder / _tree_file(record)
    parts = {
        label: partial(read_group, folder.absolute(), each) for label, each in listed_groups(record).items()
    }
    return Saved(record, *_read_tree(path, str(path)), parts)


def from_files(content: Files) -> Saved:
    record = json.loads(content[files.RECORD])
    name = _tree_file(record)
    return Saved(record, *_read_tree(io.BytesIO(content.get(name, b"")), f"That group's {name}"))


def _read_tree(source: Path | io.BytesIO, name: str) -> tuple[xr.DataTree, pd.DataFrame]:
    try:
        tree = xr.load_datatree(source, engine="h5netcdf")
        table = tree["estimates"].to_dataset().to_dataframe().reset_index(drop=True)
    except (OSError, KeyError, ValueError):
        raise InputError(f"{name} is missing or damaged. Restore it, or run the analysis again.") from None
    del tree["estimates"]
    by = [BY] * (BY in table)
    return tree, table[[*KEYS, *STATISTICS, *by]].astype(dict.fromkeys([*KEYS, *by], str))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.write_bytes(as_csv(table))


def as_csv(table: pd.DataFrame) -> bytes:
    """A label that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: object) -> object:
        runs = isinstance(cell, str) and _FORMULA.match(cell) and not _WHOLE_NUMBER.fullmatch(cell)
        return f"'{cell}" if runs else cell

    def texts(column: pd.Series) -> np.ndarray:
        if column.dtype.kind == "f":  # three times as quick as pandas' `float_format`
            return np.where(
                column.isna(), "", np.array([f"{value:.10g}" for value in column.tolist()], object)
            )
        codes, distinct = pd.factorize(column)
        return np.array([*map(as_text, distinct), ""], object)[codes]

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    for first in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.iloc[first : first + _ROWS_AT_ONCE]
        writer.writerows(zip(*(texts(column) for _, column in rows.items()), strict=True))
    return text.getvalue().encode()


def _tree_file(record: dict[str, Any]) -> str:
    return files.SIMULATION if record.get("method") == "simulation" else files.POSTERIOR
