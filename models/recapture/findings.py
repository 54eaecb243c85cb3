"""A classical estimate as a result, and all that goes beside a result: baselines, limits and warnings."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from epiberg.data.errors import InputError, joined
from epiberg.data.option_names import option
from epiberg.inference.diagnostics import Diagnostics
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import point_estimate, summarise
from epiberg.models.recapture.classical import BASELINES, Unlisted, pair_columns
from epiberg.models.recapture.lists import Lists
from epiberg.models.recapture.quantities import given_ratio, log_odds, with_totals
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.recapture.model import Recapture

RATIOS = (0.5, 1, 2)
_FEW_ON_SEVERAL, _MANY_SHARED = 10, 10
_PREDICTIONS = 250


def classical_result(method: str, dataset: Dataset) -> Result:
    if (estimate := BASELINES[method](dataset.source)) is None:
        raise InputError(
            f"{dataset.origin.name}: {option('method', method)} has no finite estimate for these overlaps. "
            f"Use {option('method', 'bayes')}."
        )
    group = dataset.labelled(with_totals(np.array([[estimate.median]]), dataset.source))
    groups = {"posterior": group.assign_attrs(draws="one solution, not a posterior")}
    return Result(
        method, groups, _as_rows(estimate, dataset), Diagnostics(True, "Converged: it was solved exactly.")
    )


def _as_rows(estimate: Unlisted, dataset: Dataset) -> pd.DataFrame:
    tables = []
    for name, (median, *ends) in with_totals(np.array(estimate[:3]), dataset.source).items():
        like = dataset.labelled({name: median}, leading=())[name]
        tables.append(point_estimate(name, like, median, lower=np.minimum(*ends), upper=np.maximum(*ends)))
    return pd.concat(tables, ignore_index=True)


def annotate(model: "Recapture", result: Result, dataset: Dataset, sample: Sampler) -> None:
    lists: Lists = dataset.source
    total = lists.counts.sum()
    result.add_estimates(point_estimate("listed", None, total, sd=0, lower=total, upper=total))
    result.groups["observed_data"] = dataset.labelled({"counts": lists.counts}, leading=())
    result.details |= {"lists": lists.names, "on_several": lists.on_several}
    for name, baseline in BASELINES.items():
        if estimate := baseline(lists):
            result.add_baseline(name, _as_rows(estimate, dataset).query("quantity != 'completeness'"))
            result.details[f"{name}_pairs"] = [dataset.coords["pair"][pair] for pair in estimate.pairs]
    result.warnings += _warnings(lists, dataset, model.method == "bayes")
    if model.method == "bayes":
        del result.details["sensitivity"]  # it sees no prior on the unlisted, and would call them well known
        rng = np.random.default_rng([sample.settings.seed, 1])
        _add_what_is_assumed(model, result, lists, rng)
        _add_predictions(result, dataset, rng)


def _add_what_is_assumed(model: "Recapture", result: Result, lists: Lists, rng: np.random.Generator) -> None:
    implied = result.unsaved["_implied"]
    fixed = lists.counts.sum() + given_ratio(implied[..., None], np.array(RATIOS), rng)
    draws = xr.Dataset(
        {"population_given_ratio": (("chain", "draw", "ratio"), fixed)}, {"ratio": list(RATIOS)}
    )
    result.add_estimates(summarise(draws, ["population_given_ratio"]))
    assumed = model.unlisted_sd**2 + float(result.groups["posterior"]["pair_effect"].var()) * (
        len(lists.names) == 2
    )
    result.details["share_assumed"] = min(assumed / (np.log(implied).var() + model.unlisted_sd**2), 1)


def _add_predictions(result: Result, dataset: Dataset, rng: np.random.Generator) -> None:
    posterior = result.groups["posterior"].isel(draw=slice(_PREDICTIONS))
    logs = log_odds(posterior["list_effect"].to_numpy(), posterior["pair_effect"].to_numpy(), dataset.arrays)
    counts = rng.multinomial(int(dataset.source.counts.sum()), special.softmax(logs, axis=-1))
    result.groups["posterior_predictive"] = dataset.labelled({"counts": counts})


def _warnings(lists: Lists, dataset: Dataset, is_bayesian: bool) -> list[str]:
    warnings = []
    if len(lists.names) == 2:
        warnings.append(
            "Two lists cannot show whether being on one makes the other more likely. "
            + ("That comes wholly from the prior. " if is_bayesian else "This estimate assumes an answer. ")
            + "A third list would help far more than more cases would."
        )
    if lists.on_several < _FEW_ON_SEVERAL:
        warnings.append(
            f"Only {lists.on_several} of those listed are on more than one list, so the estimate is weak, "
            "and a single missed match would change it much."
        )
    shared, (first, second) = (
        lists.counts @ pair_columns(lists.patterns),
        np.triu_indices(len(lists.names), 1),
    )
    nested = (shared >= _MANY_SHARED) & (shared == np.minimum(lists.sizes[first], lists.sizes[second]))
    if pairs := [f"'{dataset.coords['pair'][pair]}'" for pair in np.flatnonzero(nested)]:
        warnings.append(
            f"In {joined(pairs)}, everyone on one list is on the other too. If one is drawn from the other, "
            f"or is not a list at all, the estimate is too low: leave it out with {option('lists')}."
        )
    return warnings
