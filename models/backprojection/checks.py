"""Sets EMS beside the posterior, and warns of a peak or an event that the data cannot place."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from epiberg.data.option_names import option
from epiberg.models.backprojection.classical import by_ems, without_assumed_zeros
from epiberg.models.backprojection.forecast import reach_warnings
from epiberg.models.backprojection.grid import Grid
from epiberg.models.backprojection.growth import recent_growth
from epiberg.models.backprojection.late_reports import Uncorrected
from epiberg.models.backprojection.misfit import backlog_warnings, lone_spikes, predictive_failures
from epiberg.models.backprojection.quantities import event_steps
from epiberg.models.components.lags import combined_pmf
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import median_and_bounds, point_estimate
from epiberg.models.incomplete import fall_warning, sudden_fall
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.backprojection.model import BackProjection


MIN_SEEN_SHARE = 0.5
WORTH_A_WARNING = 0.1
_RECENT_DAYS = 14


def annotate(model: "BackProjection", result: Result, dataset: Dataset, sample: Sampler) -> None:
    grid: Grid = dataset.source
    delays, period = (model.incubation, *model.delays), grid.counts.calendar.unit
    if model.method != "ems":
        baseline = by_ems(model, dataset, sample.settings.seed).estimates
        result.add_baseline("ems", baseline.query("quantity == 'infections'"))
        result.details["predictive_failures"] = failures = predictive_failures(result, dataset)
        result.warnings += failures + backlog_warnings(grid) + reach_warnings(result.estimates, grid)

    operator = grid.operator(combined_pmf(delays, grid.step_days), dataset.arrays["completeness"])
    seen_share = dataset.arrays["seen"] @ grid.to_totals(operator)
    constants = {"seen_share": ("time", seen_share), "informed": ("time", seen_share >= MIN_SEEN_SHARE)}
    result.groups["constant_data"] = xr.Dataset(constants, {"time": dataset.coords["time"]})
    if grid.counts.batched is not None:
        result.groups["constant_data"]["spread_counts"] = xr.DataArray(
            grid.spread, {"count_time": dataset.coords["count_time"]}
        )
    _place_peak(model, result, dataset, seen_share >= MIN_SEEN_SHARE, sample.settings.seed)
    if fall := None if model.reporting_delay else sudden_fall(grid.corrected.spread, period == "day"):
        remedy = f"If so, pass {option('reporting_delay')}, or leave those counts out with {option('until')}."
        if grid.nowcast:
            remedy = "That is after correcting for the usual delay, so ask whether reporting has slowed."
        result.warnings += [fall_warning(fall, period, remedy)] * (not isinstance(grid.late, Uncorrected))
    result.details |= _late_reports(grid)
    result.details |= {
        "step": grid.unit,
        "period": period,
        "pad": grid.pad,
        "growth": recent_growth(result.groups["posterior"], seen_share >= MIN_SEEN_SHARE, grid),
        "sudden_fall": bool(fall),
        "recent_backlog": bool((lone_spikes(grid) >= len(grid.totals) - _RECENT_DAYS).any()),
        "knot_spacing": 1 if model.method == "ems" else grid.spacing,
        "batched_periods": 0 if grid.counts.batched is None else int(grid.counts.batched.sum()),
        "forecast_periods": grid.ahead,
        "delays": [str(delay) for delay in delays],
        "delay_is_uncertain": model.method != "ems" and any(delay.covariance for delay in delays),
    }


def _late_reports(grid: Grid) -> dict[str, Any]:
    if not (late := grid.nowcast):
        return {"uncorrected": True} if grid.late else {}
    to_come = median_and_bounds(late.to_come.sum(axis=1, dtype=float))
    return {"nowcast": {"max_delay": late.max_delay, "periods": len(late.share), "to_come": to_come}}


def _place_peak(
    model: "BackProjection", result: Result, dataset: Dataset, informed: np.ndarray, seed: int
) -> None:
    grid, posterior = dataset.source, result.groups["posterior"]
    peaks = posterior["peak_day"].to_numpy().astype(int).ravel() - grid.first_number
    share = np.bincount(peaks, minlength=grid.steps) / len(peaks)
    result.add_estimates(point_estimate("peak_probability", posterior["infections"][0, 0], share))
    early, late = _peak_out_of_sight(posterior["infections"].to_numpy(), informed)
    if model.method == "ems" and not grid.counts.absent_is_zero:
        curves, seen_share = without_assumed_zeros(model, dataset, seed)
        early = _peak_out_of_sight(curves, seen_share >= MIN_SEEN_SHARE)[0]
    result.warnings += _peak_warnings(early, late)
    events, last = event_steps(grid, model.events), np.flatnonzero(informed).max(initial=-1)
    # Those after the last step that the data inform; and those before the data, if the peak may be too.
    unseen = [k for k, step in events.items() if step > last or (step < grid.pad and early > WORTH_A_WARNING)]
    if isinstance(grid.late, Uncorrected) and grid.late.periods:
        # Missing reports make a peak of their own, in the infections behind any count that lacks them.
        sound = grid.steps - 1 - grid.late.periods * grid.stride - grid.pad
        if (peaks > sound).mean() > WORTH_A_WARNING:
            result.details["peak_may_be_false"], unseen = True, list(events)
    _drop_events(result, unseen)
    result.details |= {
        "probability_not_peaked": late,
        "probability_peaked_earlier": early,
        "events": {label: grid.calendar.label(step - grid.pad) for label, step in events.items()},
    }


def _drop_events(result: Result, labels: list[str]) -> None:
    """The curve's ends would decide their answers, and not the data."""
    if labels:
        names, posterior = ["peaked_before", "share_before"], result.groups["posterior"]
        posterior.update(posterior[names].where(~posterior["event"].isin(labels)))
        dropped = result.estimates["quantity"].isin(names) & result.estimates["group"].isin(labels)
        result.estimates = result.estimates[~dropped].reset_index(drop=True)


def _peak_out_of_sight(infections: np.ndarray, informed: np.ndarray) -> tuple[float, float]:
    """The probabilities that the peak came before the data could show it, and that it has not passed."""
    first, last = np.flatnonzero(informed)[[0, -1]] if informed.any() else (0, 0)
    peak = infections.argmax(axis=-1)
    still_high = infections[..., -1] > infections.max(axis=-1) / 2
    return float((peak <= first).mean()), float(((peak >= last) & still_high).mean())


def _peak_warnings(early: float, late: float) -> list[str]:
    warnings = []
    if late > WORTH_A_WARNING:
        warnings.append(
            f"Infections may not have peaked: with probability {100 * min(late, 0.99):.0f} % they are at or "
            "near their highest where the data run out."
        )
    if early > WORTH_A_WARNING:
        warnings.append(
            f"Infections may have peaked before the data begin (probability {100 * min(early, 0.99):.0f} "
            f"%). If there were no cases before the first row, pass {option('absent', 'zero')}."
        )
    return warnings
