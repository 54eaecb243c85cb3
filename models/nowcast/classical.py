"""The chain ladder: recent counts are multiplied by as much as earlier ones grew from the same age."""

from typing import TYPE_CHECKING

import numpy as np

from epiberg.inference.diagnostics import Diagnostics
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import summarise
from epiberg.models.nowcast.completion import with_sums
from epiberg.models.nowcast.window import COMPLETE_PERIODS, Window
from epiberg.models.result import Result

if TYPE_CHECKING:
    from epiberg.models.nowcast.model import Nowcast

DAYS_USED, PERIODS_USED = 28, 12
_CLOSED_FORM = Diagnostics(
    True, "The chain ladder is worked out directly, so it has no convergence to check."
)


def by_chain_ladder(model: "Nowcast", dataset: Dataset) -> Result:
    """Its draws are its estimate, moved each way by its errors at earlier dates, on the square-root scale."""
    window, latest = dataset.source, len(dataset.source.periods) - 1
    totals = window.cells.cumsum(axis=1)[:, : window.max_delay + 1]
    reported, factors = totals[:, -1], _factors(window, totals, latest)
    ages = np.minimum(np.arange(latest, -1, -1), window.max_delay)
    to_come = reported * (factors[ages] - 1)

    span = window.now + 1 - max(window.periods[window.real][0], window.triangle.opening)
    first_gap, errors = min(window.max_delay, span // 3), [np.zeros(len(reported))]
    for gap in range(max(first_gap, 1), min(first_gap + COMPLETE_PERIODS, span - first_gap)):
        age = ages[gap:]
        known = totals[np.arange(len(age)), age]
        then = known * (_factors(window, totals, latest - gap)[age] - 1)
        error = np.pad(_root((reported + to_come)[:-gap] - known) - _root(then), (gap, 0))
        errors += [error * (ages < window.max_delay), -error * (ages < window.max_delay)]
    moved = _root(to_come) + np.array(errors)
    least = 0 if (window.cells < 0).any() else reported
    eventual = np.maximum(reported + moved * np.abs(moved), least)[:, window.real]
    values = {
        "eventual": eventual,
        "eventual_sum": with_sums(model, window, eventual),
        "share_reported": np.tile(1 / factors.clip(1e-9), (len(eventual), 1)),
    }
    group = dataset.labelled({name: each[None] for name, each in values.items()})
    estimates = summarise(group, values)
    estimates.loc[estimates["quantity"] == "share_reported", ["sd", "lower", "upper"]] = np.nan
    group = group.assign_attrs(draws="the estimate moved by its past errors, not a posterior")
    return Result("chain-ladder", {"posterior": group}, estimates, _CLOSED_FORM)


def _factors(window: Window, totals: np.ndarray, latest: int) -> np.ndarray:
    """By how much a count of each age has still to grow, as it seemed when row `latest` was the last."""
    delays = np.arange(1, window.max_delay + 1)
    since = latest - np.arange(len(totals))[:, None] - delays
    is_new = window.periods[:, None] + delays >= window.triangle.opening
    used = (since >= 0) & (since < (DAYS_USED if window.is_daily else PERIODS_USED)) & is_new
    after, before = (totals[:, 1:] * used).sum(axis=0), (totals[:, :-1] * used).sum(axis=0)
    steps = np.divide(after, before, out=np.ones(len(delays)), where=before > 0)
    return np.append(np.cumprod(steps[::-1])[::-1], 1)


def _root(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.sqrt(np.abs(values))
