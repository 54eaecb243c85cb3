"""What the sampler is told of the staged model's posterior."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiberg.inference.conditioning import REPLACED
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.staged.curves import CURVES, FIRST_LOG_RATE
from epiberg.models.hiv.years import FIRST_TESTS
from epiberg.models.sampler import Padding, SamplerHints

DRIFTS = ("growth_drift", "testing_drift", "stage_drift")
YEARS_IN_A_SIZE = 8
MIN_STAGED = 50
_LEAD = 3


def staged_hints(dataset: Dataset) -> SamplerHints:
    guess: dict[str, ArrayLike] = {"_curves": _first_guess(dataset.arrays), "overdispersion": 0.1}
    guess |= dict(zip(DRIFTS, (0.15, 0.05, 0.03), strict=True))
    return SamplerHints(
        "_curves", guess=guess, scales=DRIFTS, padding=padded(dataset.arrays), first_draws=2800
    )


def too_few_to_sample(dataset: Dataset, sampling: Sampling) -> bool:
    """Without CD4 counts the stages' rates trade off along thin curved ridges, which NUTS cannot follow."""
    asked_for = sampling.warmup is not None or sampling.sampler != "nuts"
    return dataset.arrays["staged"].sum() < MIN_STAGED and not asked_for


def spare_years(years: int) -> int:
    return -years % YEARS_IN_A_SIZE


def padded(arrays: Data) -> Padding:
    """With empty years before the epidemic, so that tables of nearly the same length share compiled code."""
    spare, years = spare_years(len(arrays["years"])), arrays["years"]

    def earlier(values: Any) -> np.ndarray:
        return np.pad(values, [(spare, 0)] + [(0, 0)] * (values.ndim - 1))

    longer = {name: earlier(arrays[name]) for name in ("counts", "seen", "staged", "share_staged")}
    longer |= {
        "years": np.arange(years[0] - spare, years[-1] + 1),
        "recorded": earlier(arrays["recorded"].T).T,
    }
    replaced = {REPLACED: {"counts": earlier(arrays[REPLACED]["counts"])}} if REPLACED in arrays else {}
    return Padding({**arrays, **longer, **replaced}, {"_curves": CURVES * spare, "counts": spare})


def _first_guess(arrays: Data) -> np.ndarray:
    """Infections are like the cases of a few years later."""
    years, seen = arrays["years"], arrays["seen"]
    cases = (arrays.get(REPLACED, arrays)["counts"] * seen).sum(axis=1)
    counted = seen[:, :-1].any(axis=1)
    infections = np.interp(years + _LEAD, years[counted], np.log(cases[counted] + 1))
    rates = np.where(years < FIRST_TESTS, 0, FIRST_LOG_RATE)
    return np.column_stack([infections, *[rates] * (CURVES - 1)]).ravel()
