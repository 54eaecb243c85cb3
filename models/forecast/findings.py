"""What goes beside a forecast: the chance of a rise, the series itself, and its last season's scores."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epiberg.inference.scoring import scores
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import BY, point_estimate, summarise
from epiberg.models.forecast.last_season import forecasts_of_last_season
from epiberg.models.forecast.panel import Panel
from epiberg.models.forecast.revisions import past_revisions
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.forecast.model import FluForecast

SCORES = ("wis", "baseline_wis", "relative_wis", "coverage_95")
_FEWEST_SCORED = 40
_CLEAR_JUMP = 0.07


def annotate(model: "FluForecast", result: Result, dataset: Dataset, sample: Sampler) -> None:
    panel: Panel = dataset.source
    series, posterior = panel.series, result.groups["posterior"]
    change = posterior["visits"] - posterior["latest"]
    for name, happens in {"rise": change > 0, "fall": change < 0}.items():
        chance = happens.mean(("chain", "draw"))
        result.add_estimates(point_estimate(f"probability_of_{name}", chance, chance))
    result.add_estimates(summarise(posterior, ["latest"]))
    weeks = series.calendar.labels(np.arange(panel.last + 1))
    result.groups["observed_data"] = xr.Dataset(
        {"visits": (("time", BY), series.values)}, {"time": weeks, BY: series.locations}
    )
    past = past_revisions(panel)
    result.details |= {
        "header": series.header,
        "kind": series.kind,
        "holidays": {
            series.calendar.label(week): float(np.expm1(jump))
            for week, jump in enumerate(panel.scale.jumps[panel.last :], panel.last)
            if abs(jump) >= _CLEAR_JUMP
        },
        "years": panel.years,
        "locations": len(series.locations),
        "issues": 0 if past is None else int(np.bincount(past.places).max()),
    }
    sample.settings.progress("Scoring the last season", 0)
    if season := forecasts_of_last_season(model, dataset, sample.settings.seed):
        result.groups["last_season"] = season
        figures = np.array([_scores(season.sel({BY: label})) for label in series.locations])
        for name, values in zip(SCORES, figures.T, strict=True):
            result.add_estimates(point_estimate(f"last_season_{name}", season[BY], values))


def _scores(season: xr.Dataset) -> list[float]:
    ours, baseline, observed = (season[name].to_numpy() for name in ("quantiles", "baseline", "observed"))
    scored = ~np.isnan(ours[..., 0] + baseline[..., 0] + observed)
    if scored.sum() < _FEWEST_SCORED:
        return [np.nan] * len(SCORES)
    figures = scores(ours[scored], baseline[scored], observed[scored])
    return [figures[name] for name in SCORES]
