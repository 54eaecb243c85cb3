"""What an analysis hands back, before it is given its provenance and becomes a `Fit`."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from epiberg.inference.diagnostics import Diagnostics


@dataclass
class Result:
    """
    Attributes:
        groups: the groups of the DataTree.
        settings: what the method ended up using, such as the number of draws.
        details: small findings, fit for JSON, that the model's report needs.
    """

    method: str
    groups: dict[str, xr.Dataset]
    estimates: pd.DataFrame
    diagnostics: Diagnostics
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    def add_estimates(self, *tables: pd.DataFrame) -> None:
        self.estimates = pd.concat([self.estimates, *tables], ignore_index=True)
