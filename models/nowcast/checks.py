"""What goes beside a nowcast: earlier counts, the chain ladder, predictions of the cells, and warnings."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.calendar import WEEKDAYS
from epiberg.data.errors import counted, joined
from epiberg.data.option_names import option
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import median_and_bounds, tabulate
from epiberg.models.nowcast.arrange import summed_periods
from epiberg.models.nowcast.classical import by_chain_ladder
from epiberg.models.nowcast.equations import expected_counts
from epiberg.models.nowcast.max_delay import share_by_delay
from epiberg.models.nowcast.window import Window
from epiberg.models.result import Result, pooled
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.nowcast.model import Nowcast

_PREDICTIONS = 200
_MAX_SHARE_LEFT_OUT = 0.05
_MAX_NAMED = 5


def annotate(model: "Nowcast", result: Result, dataset: Dataset, sample: Sampler) -> None:
    window, rng = dataset.source, np.random.default_rng([sample.settings.seed, 8])
    _add_known_counts(result, dataset)
    if model.method != "chain-ladder":
        result.add_baseline("chain_ladder", by_chain_ladder(model, dataset).estimates)
        _add_predictions(result, dataset, rng)
    triangle, calendar, summed = window.triangle, window.triangle.calendar, summed_periods(model, window)
    days_off = sorted(calendar.weekday(day) for day in window.closures.days_off)
    result.details |= {
        "unit": calendar.unit,
        "as_of": calendar.label(triangle.as_of),
        "max_delay": window.max_delay,
        "sum": summed,
        "waited": triangle.as_of - triangle.last,
        "later": window.later,
        "set_aside": triangle.set_aside,
        "withdrawn": int(-triangle.count[triangle.count < 0].sum()),
        "days_off": [WEEKDAYS[day] for day in days_off],
        "outages": [calendar.label(each) for each in window.closures.outages if each in window.periods],
        "change": _change(result.groups["posterior"]["eventual_sum"].to_numpy(), summed, rng),
    }
    result.warnings += _outage_warnings(window) + _tail_warnings(window)


def _add_known_counts(result: Result, dataset: Dataset) -> None:
    """What has been reported, which is also the whole count of the periods before those that are fitted."""
    assert dataset.outcomes
    known, window = dataset.outcomes.values, dataset.source
    labels = window.triangle.calendar.labels(np.arange(len(window.reported)))

    def exact(name: str, values: np.ndarray) -> pd.DataFrame:
        like = xr.DataArray(values, {"time": labels[: len(values)]})
        return tabulate(name, like, dict.fromkeys(("mean", "median", "lower", "upper"), values) | {"sd": 0})

    earlier = [exact(name, values[: window.periods[window.real][0]]) for name, values in known.items()]
    rows = pd.concat([exact("reported", window.reported), *earlier, result.estimates])
    order = ["reported", *result.estimates["quantity"].unique()]
    result.estimates = pd.concat([rows[rows["quantity"] == name] for name in order], ignore_index=True)


def _add_predictions(result: Result, dataset: Dataset, rng: np.random.Generator) -> None:
    """Of the cells that are fitted, for a few of the draws: there are many cells."""
    window, data = dataset.source, dataset.arrays
    draws = result.unsaved | {"_extra": result.groups["posterior"]["overdispersion"].to_numpy()}
    flat = pooled({name[1:]: values for name, values in draws.items() if name[0] == "_"})
    few = {name: values[:: max(len(values) // _PREDICTIONS, 1)] for name, values in flat.items()}
    predicted = Count(expected_counts(np, few, data), few["extra"]).sample_in_numpy(rng)
    starts = window.bands.argmax(axis=0)
    used = starts <= window.max_delay
    layout = Dataset(
        {}, coords={"time": dataset.coords["time"], "band": starts[used]}, dims={"reports": ("time", "band")}
    )

    def cells(values: np.ndarray) -> dict[str, np.ndarray]:
        return {"reports": np.where(data["seen"], values, np.nan)[..., window.real, :][..., used]}

    result.groups["observed_data"] = layout.labelled(cells(data["counts"]), leading=())
    result.groups["posterior_predictive"] = layout.labelled(cells(predicted[None]))


def _change(sums: np.ndarray, periods: int, rng: np.random.Generator) -> dict[str, Any] | None:
    """Of the latest sum on the one before it, with the chance variation of small counts."""
    if sums.shape[-1] <= periods or np.isnan(sums[..., -1 - periods]).any():
        return None
    pair = np.resize(sums[..., [-1, -1 - periods]].reshape(-1, 2), (max(sums[..., 0].size, 2000), 2))
    latest, before = rng.gamma(pair.clip(0) + 0.5).T
    return median_and_bounds(latest / before - 1) | {"chance_of_rise": (latest > before).mean()}


def _outage_warnings(window: Window) -> list[str]:
    calendar, outages = window.triangle.calendar, window.closures.outages
    recent = [calendar.label(each) for each in outages[outages > window.now - window.max_delay]]
    if not recent or window.triangle.as_of >= window.triangle.last + window.max_delay:
        return []
    earlier = [f"{len(recent) - _MAX_NAMED} earlier"] * (len(recent) > _MAX_NAMED)
    named = joined([*recent[-_MAX_NAMED:], *earlier])
    text = (
        f"Few or no reports arrived {'on' if window.is_daily else f'in the {calendar.unit} of'} {named}, "
        "though many were due. That was read as a break in reporting, and not as a fall in cases."
    )
    still = " The break has not ended, so the latest estimates carry on the earlier trend."
    return [text + still * bool(outages[-1] == window.now)]


def _tail_warnings(window: Window) -> list[str]:
    shares = share_by_delay(window.triangle)
    left_out = 1 - shares[window.max_delay]
    return [
        f"About {100 * left_out:.0f} % of the reports come more than "
        f"{counted(window.max_delay, window.triangle.calendar.unit)} late, and are left out of these "
        f"figures. To count them, raise {option('max_delay')}."
    ] * bool(left_out > _MAX_SHARE_LEFT_OUT)
