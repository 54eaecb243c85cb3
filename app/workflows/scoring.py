"""Sets a backtest's forecasts against what happened."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.calendar import Calendar
from epiberg.data.errors import InputError, counted, listed, require
from epiberg.inference.scoring import scores
from epiberg.models.estimates import KEYS, STATISTICS, as_text
from epiberg.models.outcomes import Outcomes
from epiberg.models.result import Result, merged_warnings
from epiberg.storage.hub import FORECASTS
from epiberg.workflows.forecast import Forecasts, as_group, forecast_rows, is_defined, joined
from epiberg.workflows.many_fits import Findings, joint_verdict


def scored(location: str, truth: Outcomes, found: Mapping[int, Findings | InputError], ahead: int) -> Result:
    """`found` has what came of each cut-off. One that did not converge is scored too, and named."""
    calendar = truth.calendar
    fits = {cutoff: each for cutoff, each in found.items() if not isinstance(each, InputError)}
    refused = {
        calendar.label(cutoff): str(each) for cutoff, each in found.items() if isinstance(each, InputError)
    }
    if not fits:
        cutoff, reason = next(iter(refused.items()))
        raise InputError(f"No cut-off could be fitted. The first is {cutoff}: {reason}")
    truth = next(reversed(fits.values())).get("truth") or truth
    forecasts = joined([_rows(location, truth, name, *fit) for name in truth.values for fit in fits.items()])
    estimates = _scores(forecasts, list(truth.values))
    horizons = max((each["horizons"] for each in fits.values()), key=len)

    def over_cutoffs(name: str) -> np.ndarray:
        """Nowcasts may reach back by different lengths."""
        each = [fit["targets"][name]["draws"] for fit in fits.values()]
        padded = [
            np.pad(one, ((0, 0), (len(horizons) - one.shape[1], 0)), constant_values=np.nan) for one in each
        ]
        return np.stack(padded, axis=1)[None]

    draws = {name: (("chain", "draw", "cutoff", "horizon"), over_cutoffs(name)) for name in truth.values}
    places = {"cutoff": calendar.labels(np.array(list(fits))), "horizon": horizons}
    predictions = xr.Dataset(draws, places)
    groups = {
        "predictions": predictions.assign_coords(chain=[0], draw=np.arange(predictions.sizes["draw"])),
        "observed_data": xr.Dataset(
            {name: ("time", values) for name, values in truth.values.items()},
            {"time": calendar.labels(np.arange(truth.last + 1))},
        ),
        FORECASTS: as_group(forecasts),
    }
    records = {calendar.label(cutoff): each["record"] for cutoff, each in fits.items()}
    warnings = merged_warnings({name: [f"It was not fitted. {why}"] for name, why in refused.items()}, "")
    warnings += _warnings(fits, forecasts, calendar)
    verdict = joint_verdict(records, list(refused), "cut-offs")
    method = next(iter(records.values()))["method"]
    return Result(method, groups, estimates, verdict, {}, warnings, {"unit": calendar.unit, "ahead": ahead})


def _rows(location: str, truth: Outcomes, target: str, cutoff: int, fit: Findings) -> Forecasts:
    calendar, ours = truth.calendar, fit["targets"][target]
    rows = forecast_rows(target, location, calendar, cutoff, ours["quantiles"], fit["horizons"][0])
    observed = (fit.get("truth") or truth).at(target, calendar.last_days(cutoff + rows["horizon"]))
    baseline = ours["baseline"][is_defined(ours["quantiles"])]
    return rows | {
        "cutoff": as_text(calendar.labels(np.full(len(observed), cutoff))),
        "baseline": baseline,
        "observed": observed,
        "scored": ~np.isnan(observed + baseline[:, 0]),
    }


def _scores(forecasts: Forecasts, targets: list[str]) -> pd.DataFrame:
    require(
        forecasts["scored"].any(), "No forecast has both an outcome and a baseline. Choose other cut-offs."
    )
    rows = []
    for target in targets:
        ours = forecasts["scored"] & (forecasts["target"] == target)
        spans = {"all": ours} | {
            f"horizon {h}": ours & (forecasts["horizon"] == h)
            for h in sorted(set(forecasts["horizon"]), key=abs)
        }
        for span, chosen in spans.items():
            if chosen.any():
                figures = scores(*(forecasts[name][chosen] for name in ("quantiles", "baseline", "observed")))
                group = f"{target}, {span}" if len(targets) > 1 else span
                rows += [
                    (name, group, "", value, np.nan, value, np.nan, np.nan) for name, value in figures.items()
                ]
    table = pd.DataFrame(rows, columns=[*KEYS, *STATISTICS]).dropna(subset="mean")
    return pd.concat([each for _, each in table.groupby("quantity", sort=False)], ignore_index=True)


def _warnings(fits: Mapping[int, Findings], forecasts: Forecasts, calendar: Calendar) -> list[str]:
    warnings = []
    if gaps := {calendar.label(cutoff): each["gap"] for cutoff, each in fits.items() if each["gap"]}:
        warnings.append(
            f"{listed(list(gaps), most=6)}: The rows known by then ended up to "
            f"{counted(max(gaps.values()), calendar.unit)} earlier, so the model and the baseline both had "
            "further to look."
        )
    if not all(each["has_intervals"] for each in fits.values()):
        warnings.append(
            "This method gives no intervals, so all its quantiles are equal and its score is its error."
        )
    if (lacking := ~forecasts["scored"] & ~np.isnan(forecasts["observed"])).any():
        cutoffs = listed(list(dict.fromkeys(forecasts["cutoff"][lacking])), most=6)
        warnings.append(
            f"{cutoffs}: The past was too short for a baseline, so some forecasts are not scored."
        )
    return warnings
