"""`compare`: which of several fits of the same data predicts them best."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epiberg.data.errors import InputError, require
from epiberg.inference.loo import compare_by_loo
from epiberg.results import Fit


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank named fits by leave-one-out cross-validation, best first, with their names as the index.

    `elpd` is the score and `se` its standard error. `elpd_behind` and `se_behind` are those of the gap to the
    best. A gap under 4, or under twice its error, does not separate two fits. `unreliable` counts the
    observations whose scores cannot be trusted, and `converged` and `misfit` repeat each fit's verdicts.
    """
    are_fits = isinstance(fits, Mapping) and all(isinstance(fit, Fit) for fit in fits.values())
    require(are_fits and len(fits) > 1, "Give two or more fits by name, as in compare({'a': a, 'b': b}).")
    pointwise = {name: _pointwise(name, fit) for name, fit in fits.items()}
    first, *others = fits
    for name in others:
        if pointwise[name].shape[-1] != pointwise[first].shape[-1] or not _same_data(fits[first], fits[name]):
            raise InputError(
                f"'{first}' and '{name}' are fits of different data, so their scores cannot be compared. Fit "
                "both to the same observations, on the same scale."
            )
    posteriors = {name: fit._saved.group("posterior") for name, fit in fits.items()}
    # The draws' efficiency is judged on the scalars, which every fit has defined.
    scalars = {name: each[[key for key in each if each[key].ndim == 2]] for name, each in posteriors.items()}
    table = compare_by_loo(pointwise, posteriors=scalars if all(scalars.values()) else None)
    return table.assign(
        converged=[fits[name].converged for name in table.index],
        misfit=[bool(fits[name]._saved.details.get("misfit")) for name in table.index],
    )


def _pointwise(name: str, fit: Fit) -> np.ndarray:
    require(not fit.groups, f"'{name}' has groups. Compare them one at a time, as fit[label].")
    arrays = [each.to_numpy() for each in fit._saved.group("log_likelihood").values()]
    require(
        arrays,
        f"'{name}' has no likelihood for each observation, which a comparison needs. A numpyro.factor has "
        "none, and nor has a prediction, a point estimate or a draw from the priors.",
    )
    return np.concatenate([each.reshape(*each.shape[:2], -1) for each in arrays], axis=-1).astype(float)


def _same_data(ours: Fit, theirs: Fit) -> bool:
    """By the observations themselves, since one file can be cut in two ways, and two can hold the same."""
    first, second = _observed(ours), _observed(theirs)
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-6, atol=0)


def _observed(fit: Fit) -> np.ndarray:
    group = fit._saved.group("observed_data")
    arrays = [each.to_numpy() for each in group.values()]
    if not arrays:  # a table of cases is kept as its distribution
        constants = fit._saved.group("constant_data")
        arrays = [each.to_numpy() for each in constants.variables.values()]
    values = np.concatenate([np.zeros(0), *(each.astype(float).ravel() for each in arrays)])
    return values[~np.isnan(values)]
