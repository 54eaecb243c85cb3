"""`Fit`, the result of any analysis, and `load`. Matplotlib is imported only once a result is shown."""

import copy
import os
import time
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from epiberg.catalogue import ENTRIES
from epiberg.data.errors import listed, require
from epiberg.data.options import ReadOptions
from epiberg.data.sources import Origin
from epiberg.inference.diagnostics import Diagnostics
from epiberg.models.result import Result
from epiberg.storage.hub import FORECASTS, Day, hub_table
from epiberg.storage.record import make_record
from epiberg.storage.results import Saved, from_files, read_results, write_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epiberg.models.base import Model


class Fit:
    """The result of an analysis. Get one from `epiberg.fit` or `epiberg.load`."""

    def __init__(self, saved: Saved, model: "Model | None" = None) -> None:
        self._saved, self._model = saved, model

    def __getstate__(self) -> dict[str, Any]:
        """A user's class may not be importable where this is unpickled."""
        return {"_saved": self._saved, "_model": None}

    @property
    def tree(self) -> xr.DataTree:
        """Draws, predictions and data, in ArviZ's schema."""
        return self._saved.tree

    @property
    def record(self) -> dict[str, Any]:
        """Options, seed, versions and more, as in `run.json`."""
        return copy.deepcopy(self._saved.record)

    @property
    def converged(self) -> bool:
        return self._saved.record["converged"]

    @property
    def warnings(self) -> list[str]:
        return list(self._saved.record["warnings"])

    @property
    def groups(self) -> list[str]:
        """The labels of a run with `by`, without any that were refused. `fit[label]` is that group's own."""
        return list(self._saved.parts)

    def __iter__(self) -> Iterator[str]:
        return iter(self.groups)

    def __getitem__(self, label: object) -> "Fit":
        if (text := str(label)) not in self._saved.parts:
            refused = {each["label"]: each["verdict"] for each in self._saved.details.get("groups", ())}
            choices = (
                f"Choose from {listed(self.groups, 'or')}." if self.groups else "This fit has no groups."
            )
            raise KeyError(f"There is no result for '{text}'. {refused.get(text, choices)}")
        part = from_files(self._saved.parts[text]())
        if "hub" in part.record:
            part.record["hub"] = self.record["hub"]
        return Fit(part, self._model)

    def quantiles(self, *, target: str | None = None, reference_date: Day | None = None) -> pd.DataFrame:
        """The forecasts as hubs take them, as in `quantiles.csv`.

        Args:
            target: a new name for the main target.
            reference_date: the day from which horizons are counted, if not the last of the data.
        """
        require("hub" in self._saved.record, "This fit has no forecast with intervals, and so no quantiles.")
        given = {"target": target, "reference_date": reference_date}
        hub = self._saved.record["hub"] | {name: value for name, value in given.items() if value is not None}
        return hub_table(self._saved.group(FORECASTS), **hub)

    def estimates(self) -> pd.DataFrame:
        """A row for each quantity, group and time, as in `estimates.csv`. Bounds are 95 %, equal-tailed."""
        return self._saved.estimates.copy()

    def diagnostics(self) -> Diagnostics:
        return Diagnostics.from_record(self.converged, self._saved.record["diagnostics"])

    def sensitivity(self) -> pd.DataFrame:
        """For each scalar: its contraction from prior to posterior, and its shift under power-scaling."""
        return pd.DataFrame.from_dict(self._saved.details.get("sensitivity", {}), orient="index")

    def predict(
        self, data: Any, *, model: "Model | None" = None, seed: int = 0, reading: ReadOptions | None = None
    ) -> "Fit":
        """Run a model of your own on a longer or changed table, at this posterior's draws.

        Observations may be blank or absent. A latent site that grows with the table goes on by its prior.

        Args:
            model: the one that was fitted, which results that were loaded do not hold.
            reading: by default the fit's own, without `until`, where it suits the new table.
        """
        from epiberg.workflows.predict import predict

        return predict(self._saved, self._model if model is None else model, data, reading, seed)

    def to_arviz(self) -> Any:
        """The draws as the installed ArviZ takes them: an `InferenceData` before 1.0, and then a DataTree."""
        require(not self.groups, "Each group has draws of its own. Use fit[label].to_arviz().")
        if int(version("arviz").partition(".")[0]) >= 1:
            return self.tree.copy()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # it announces version 1 on being imported
            import arviz
        groups: dict[str, Any] = {name: self._saved.group(name) for name in self.tree.children}
        return arviz.InferenceData(**groups)

    def plot(self) -> "Figure":
        """The report's main figure."""
        from epiberg.reports.fonts import with_fonts
        from epiberg.reports.page import report_of

        return with_fonts(report_of(self._saved).figure())

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `report.html`, `estimates.csv`, `posterior.nc`, `run.json` and any `quantiles.csv`."""
        from epiberg.reports.page import render_report

        write_results(self._saved, render_report(self._saved), Path(folder))

    def __repr__(self) -> str:
        from epiberg.reports.page import report_of

        record = self._saved.record
        source = Path(record["input"]["name"]).name
        title = f"<Fit: {record['model']} by {record['method']}, on {source}>"
        report = report_of(self._saved)
        lines = [f"Warning: {warning}" for warning in self.warnings]
        lines += [f"Note: {' '.join(report.notices())}"] * bool(report.notices())
        return "\n".join([title, report.headline(), str(self.diagnostics()), *lines])

    def _repr_html_(self) -> str:
        from epiberg.reports.page import render_summary

        return render_summary(self._saved)


def as_fit(
    name: str,
    options: dict[str, Any],
    origin: Origin,
    result: Result,
    seed: int,
    began: float,
    built_in: bool = True,
) -> Fit:
    record = make_record(name, options, origin, result, seed, time.perf_counter() - began)
    record |= {"format": ENTRIES[name].format if built_in else 1, "built_in": built_in}
    return Fit(Saved(record, xr.DataTree.from_dict(result.groups), result.estimates))


def load(folder: str | os.PathLike[str]) -> Fit:
    """Open results that `Fit.save` or a command wrote."""
    return Fit(read_results(Path(folder)))
