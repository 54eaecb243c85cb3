"""What an analysis hands back, before it is given its provenance and becomes a `Fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.errors import listed, require
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.target import Draws
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import BY, summarise

if TYPE_CHECKING:
    from epiberg.models.base import Model

LEAST_SQUARES = Diagnostics(True, "Converged: least squares met its tolerance. It gives no intervals.")


@dataclass
class Result:
    """
    Attributes:
        groups: the groups of the DataTree.
        settings: what the method ended up using, such as the number of draws.
        details: small findings, fit for JSON, that the model's report needs.
        unsaved: further draws, for annotation and validation alone.
    """

    method: str
    groups: dict[str, xr.Dataset]
    estimates: pd.DataFrame
    diagnostics: Diagnostics
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    unsaved: Draws = field(default_factory=dict)

    def add_estimates(self, *tables: pd.DataFrame) -> None:
        self.estimates = pd.concat([self.estimates, *tables], ignore_index=True)

    def of_group(self, label: str, labels: Sequence[str]) -> "Result":
        """One group's share of a fit that pools them. What sets the groups apart leads its estimates."""
        split = [name for name, draws in self.groups["posterior"].items() if BY in draws.dims]
        estimates = self.estimates
        of_a_group = estimates["quantity"].isin(split) | estimates["group"].isin(labels)
        own = estimates[of_a_group & (estimates["group"] == label)].assign(group="all")
        groups = {
            name: each.sel({BY: label}, drop=True) if BY in each.dims else each
            for name, each in self.groups.items()
        }
        return replace(
            self,
            groups=groups,
            estimates=pd.concat([own, estimates[~of_a_group]], ignore_index=True),
            warnings=list(self.warnings),
            details=self.details | ({"leading": None} if split else {}),
        )

    def add_baseline(self, name: str, rows: pd.DataFrame) -> None:
        self.add_estimates(rows.assign(quantity=rows["quantity"] + f"_{name}"))


def point_result(
    method: str,
    model: "Model",
    dataset: Dataset,
    values: Mapping[str, Any],
    verdict: Diagnostics = LEAST_SQUARES,
) -> Result:
    """A result with a single draw, and so no intervals."""
    draws = {name: np.array(value, dtype=float)[None, None] for name, value in values.items()}
    require(
        all(np.isfinite(value).all() for value in draws.values()),
        "The equations could not be solved: the rates are too extreme. Check the data and the options.",
    )
    draws |= model.derive(draws, dataset, np.random.default_rng(0))
    group = dataset.labelled(public(draws)).assign_attrs(draws="one solution, not a posterior")
    estimates = summarise(group, [name for name in model.quantities if name in group])
    return Result(method, {"posterior": group}, estimates.assign(lower=np.nan, upper=np.nan), verdict)


def merged_warnings(warnings: Mapping[str, Sequence[str]], everyone: str) -> list[str]:
    """Each text once, after the names of the fits that gave it."""
    names: dict[str, list[str]] = {}
    for name, texts in warnings.items():
        for text in dict.fromkeys(texts):
            names.setdefault(text, []).append(name)
    return [
        f"{everyone if len(each) == len(warnings) > 1 else listed(each, most=6)}: {text}"
        for text, each in names.items()
    ]


def pooled(draws: Draws) -> Draws:
    """With the chains laid end to end, on one axis of draws."""
    return {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}


def public(draws: Draws) -> Draws:
    return {name: values for name, values in draws.items() if not name.startswith("_")}
