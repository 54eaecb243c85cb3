"""Warns where a table cannot bear the staged model's answer, and withholds what would mislead."""

from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.option_names import option
from epiberg.data.yearly import Yearly
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.scoring import record_years
from epiberg.models.hiv.staged.arrange import SERIES
from epiberg.models.hiv.staged.progression import add_other_progressions
from epiberg.models.hiv.years import FIRST_THERAPY, TARGET
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.hiv.staged.model import HivStaged

RECENT_YEARS, FEW_STAGED = 5, 0.3
MATERIAL = 0.05
"""An error in the number who live with a diagnosis matters from this share of it."""
TOO_MANY_FOR_NO_DEATH = 200
POOR_FIT = 0.2
_FROM_DEATHS = ["living_with_hiv", "share_diagnosed"]


def annotate(model: "HivStaged", result: Result, dataset: Dataset, sample: Sampler) -> None:
    table, seen = dataset.source.fitted, dataset.arrays["seen"]
    diagnosed = result.groups["posterior"]["diagnosed_total"].median(("chain", "draw")).to_numpy()
    modelled = np.diff(diagnosed[: len(table.years)], prepend=0)
    first = int(table.years[seen[:, : SERIES.index("new_aids")].any(axis=1)][0])
    uncounted = np.isnan(table["new_hiv"]) | ((table.years < first) & (table["new_hiv"] == 0))
    diagnoses = np.where(uncounted | (table.years < (model.survivors_to or 0)), modelled, table["new_hiv"])

    result.details["first_fitted_year"] = first
    _check_cd4(result, dataset)
    _check_aids(
        result, table, seen[:, SERIES.index("new_aids")], np.where(table.years < first, modelled, diagnoses)
    )
    if "living_with_hiv" in result.groups["posterior"]:
        _check_deaths(result, table, diagnoses, modelled)
    _check_fit(result)
    record_years(result, dataset, model.outcomes_in(dataset.source.whole))
    add_other_progressions(model, result, dataset, sample.approximation(model, dataset))
    if (shares := result.groups["posterior"].get("share_diagnosed")) is not None:
        result.details["chance_of_target"] = float((shares.sel(year=table.years[-1]) >= TARGET).mean())


def _check_cd4(result: Result, dataset: Dataset) -> None:
    table, staged = dataset.source.fitted, dataset.arrays["staged"]
    without_aids = np.nan_to_num(table["new_hiv"] - np.nan_to_num(table["hiv_aids"]))
    share = min(1, staged[-RECENT_YEARS:].sum() / max(without_aids[-RECENT_YEARS:].sum(), 1e-9))
    result.details["share_with_cd4"] = share
    if not share:
        has_late = np.nansum(table["hiv_aids"][-RECENT_YEARS:]) > 0
        since = f" after {table.years[staged > 0][-1]}" if staged.any() else ""
        rests_on = "those found with AIDS, and on the priors" if has_late else "the priors"
        result.warnings.append(
            f"There are no CD4 counts{since}, and it is they that tell more infection from more testing. The "
            f"number undiagnosed then rests on {rests_on}, and may be off by more than its interval shows."
        )
    elif share < FEW_STAGED:
        result.warnings.append(
            f"Only {100 * share:.2g} % of the diagnoses in the last {RECENT_YEARS} years have a CD4 count. "
            "The rest are taken to be like them. If the sick are more often measured, the number undiagnosed "
            "is too high."
        )


def _check_aids(result: Result, table: Yearly, fitted: np.ndarray, diagnoses: np.ndarray) -> None:
    """Everyone with AIDS has a diagnosis of HIV."""
    cases = np.where(fitted, table["new_aids"], 0).cumsum()
    excess = cases - diagnoses.cumsum()
    if excess.max() > max(MATERIAL * cases[-1], 10):
        result.warnings.append(
            f"By {table.years[excess.argmax()]} the table has {excess.max():,.0f} more AIDS cases than HIV "
            "diagnoses, so the two do not count the same people. If the early diagnoses are only of those "
            f"who survived, add {option('survivors_to')}. If some were missed, start later with "
            f"{option('first_year')}. If the AIDS cases are from a wider area, drop them with "
            f"{option('aids_until', 'none')}."
        )
    if (last := table.years[fitted].max(initial=0)) > FIRST_THERAPY:
        result.warnings.append(
            f"AIDS cases are fitted to {last} as if nobody were treated. Where therapy came in "
            f"{FIRST_THERAPY}, that makes the infections too few: lower {option('aids_until')}."
        )


def _check_deaths(result: Result, table: Yearly, diagnoses: np.ndarray, modelled: np.ndarray) -> None:
    deaths, counted = np.nancumsum(table["deaths"]), table.years[~np.isnan(table["deaths"])]
    matters = MATERIAL * max(modelled.sum() - deaths[-1], 0)
    excess = deaths - np.minimum(diagnoses.cumsum(), modelled.cumsum())
    if (excess >= 1).any():
        result.warnings.append(
            f"Deaths so far exceed diagnoses so far, by {excess.max():,.0f} in "
            f"{table.years[excess.argmax()]}. Check that 'deaths' counts each year's deaths among the people "
            "in this table, and that no earlier diagnoses are missing."
        )
    if excess.max() > matters:
        _withhold_the_living(result, "the deaths do not match the diagnoses")
    elif modelled[table.years < counted[0]].sum() > matters:
        _withhold_the_living(result, f"the table has no deaths before {counted[0]}")
    elif modelled[deaths == 0].sum() > max(matters, TOO_MANY_FOR_NO_DEATH):
        _withhold_the_living(result, f"the deaths are zero until {table.years[deaths == 0][-1]}")
    elif counted[-1] < table.years[-1]:
        result.warnings.append(
            f"The deaths end in {counted[-1]}. Each later year is taken to have as many as that one."
        )


def _withhold_the_living(result: Result, reason: str) -> None:
    result.warnings.append(
        f"The number living with HIV and the share diagnosed are left out, since {reason}."
    )
    result.details["no_share_since"] = reason
    result.groups["posterior"] = result.groups["posterior"].drop_vars(_FROM_DEATHS)
    result.estimates = result.estimates[~result.estimates["quantity"].isin(_FROM_DEATHS)].reset_index(
        drop=True
    )


def _check_fit(result: Result) -> None:
    scatter = result.estimates.query("quantity == 'overdispersion'").iloc[0]
    if scatter["lower"] > POOR_FIT:
        result.warnings.append(
            f"The model fits poorly: the counts stray from it by {100 * scatter['median']:.0f} % beyond "
            "chance. Look at the fit to the data for a series or a period that was counted differently."
        )
