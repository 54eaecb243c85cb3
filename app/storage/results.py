"""Saved results: the record, the DataTree and the estimates."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from epiberg.data.errors import InputError, require
from epiberg.inference.likelihood_free.run_store import is_run_store
from epiberg.models.estimates import KEYS, STATISTICS
from epiberg.storage import folder as files

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_WHOLE_NUMBER = re.compile(r"-\d+")


@dataclass(frozen=True)
class Saved:
    """All that a report may draw on, so that it can be rebuilt from a folder."""

    record: dict[str, Any]
    tree: xr.DataTree
    estimates: pd.DataFrame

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


def write_results(saved: Saved, report: str, folder: Path) -> None:
    files.check_writable(folder)
    outdated = _outdated(folder, saved.record)
    # The table travels inside the tree too, since people re-save estimates.csv from spreadsheets.
    tree = saved.tree.copy()
    columns = {name: ("row", column.to_numpy()) for name, column in saved.estimates.items()}
    tree["estimates"] = xr.Dataset(columns)
    record = json.dumps(saved.record, indent=2, ensure_ascii=False, allow_nan=False)
    writers = {
        _tree_file(saved.record): lambda path: path.write_bytes(tree.to_netcdf(engine="h5netcdf")),
        files.ESTIMATES: lambda path: write_csv(saved.estimates, path),
        files.REPORT: lambda path: path.write_text(report, encoding="utf-8"),
        files.RECORD: lambda path: path.write_text(record + "\n", encoding="utf-8"),
    }
    files.write_files(folder, writers, outdated)


def _outdated(folder: Path, record: dict[str, Any]) -> list[str]:
    """What earlier runs wrote, and this one does not replace."""
    if not (folder / files.RECORD).exists():
        return []
    earlier, outdated = files.read_record(folder), []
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
    import h5py

    with suppress(OSError, KeyError, TypeError), h5py.File(path) as file:
        return {*KEYS, *STATISTICS} <= set(file["estimates"])
    return False


def _is_calibration(record: dict[str, Any]) -> bool:
    return "runs_found_on_disk" in (record.get("sampling") or {})


def read_results(folder: Path) -> Saved:
    record = files.read_record(folder)
    path = folder / _tree_file(record)
    try:
        tree = xr.load_datatree(path, engine="h5netcdf")
        table = tree["estimates"].to_dataset().to_dataframe().reset_index(drop=True)
    except (OSError, KeyError, ValueError):
        raise InputError(f"{path} is missing or damaged. Restore it, or run the analysis again.") from None
    del tree["estimates"]
    return Saved(record, tree, table[[*KEYS, *STATISTICS]].astype(dict.fromkeys(KEYS, str)))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A label that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: object) -> object:
        runs = isinstance(cell, str) and _FORMULA.match(cell) and not _WHOLE_NUMBER.fullmatch(cell)
        return f"'{cell}" if runs else cell

    labels = table.select_dtypes(exclude="number").map(as_text)
    table.assign(**labels).to_csv(path, index=False, float_format="%.10g", lineterminator="\n")


def _tree_file(record: dict[str, Any]) -> str:
    return files.SIMULATION if record.get("method") == "simulation" else files.POSTERIOR
