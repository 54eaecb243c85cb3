"""`Fit`, the result of any analysis, and `load`. Matplotlib is imported only once a result is shown."""

import copy
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from epiberg.data.sources import Origin
from epiberg.inference.diagnostics import Diagnostics
from epiberg.models.result import Result
from epiberg.storage.record import make_record
from epiberg.storage.results import Saved, read_results, write_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """The result of an analysis. Get one from `epiberg.fit` or `epiberg.load`."""

    def __init__(self, saved: Saved) -> None:
        self._saved = saved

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

    def estimates(self) -> pd.DataFrame:
        """A row for each quantity, group and time, as in `estimates.csv`. Bounds are 95 %, equal-tailed."""
        return self._saved.estimates.copy()

    def diagnostics(self) -> Diagnostics:
        return Diagnostics.from_record(self.converged, self._saved.record["diagnostics"])

    def sensitivity(self) -> pd.DataFrame:
        """For each scalar: its contraction from prior to posterior, and its shift under power-scaling."""
        return pd.DataFrame.from_dict(self._saved.details.get("sensitivity", {}), orient="index")

    def plot(self) -> "Figure":
        """The report's main figure."""
        from epiberg.reports.fonts import with_fonts
        from epiberg.reports.page import report_of

        return with_fonts(report_of(self._saved).figure())

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `report.html`, `estimates.csv`, `posterior.nc` and `run.json`."""
        from epiberg.reports.page import render_report

        write_results(self._saved, render_report(self._saved), Path(folder))

    def __repr__(self) -> str:
        from epiberg.reports.page import report_of

        record = self._saved.record
        source = Path(record["input"]["name"]).name
        title = f"<Fit: {record['model']} by {record['method']}, on {source}>"
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([title, report_of(self._saved).answer(), str(self.diagnostics()), *warnings])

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
    record["built_in"] = built_in
    return Fit(Saved(record, xr.DataTree.from_dict(result.groups), result.estimates))


def load(folder: str | os.PathLike[str]) -> Fit:
    """Open results that `Fit.save` or a command wrote."""
    return Fit(read_results(Path(folder)))
