"""Simulated series, for validation."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiberg.models.dataset import Dataset
from epiberg.models.forecast.arrange import arrays_of
from epiberg.models.forecast.panel import Panel
from epiberg.models.forecast.paths import next_logs
from epiberg.models.forecast.state import USUAL_WEEKS, first_state
from epiberg.models.simulated_case import PriorDraw, SimulatedCase

if TYPE_CHECKING:
    from epiberg.models.forecast.model import FluForecast

_WIDEST_RANGE = np.log(1000)


def simulate_series(
    model: "FluForecast", design: Dataset, draw: PriorDraw, rng: np.random.Generator
) -> SimulatedCase | None:
    """From the design's first week, with its gaps and on its scale."""
    panel: Panel = design.source
    parameters = {name: np.asarray(value)[None] for name, value in draw.parameters.items()}
    logs, state = panel.logs.copy(), first_state(panel.logs.shape[1])
    ordinary = np.ma.masked_array(logs, np.isnan(logs) | panel.excluded[:, None])
    for week in range(panel.last):
        usual = np.ma.median(ordinary[max(week + 1 - USUAL_WEEKS, 0) : week + 1], axis=0)
        state = state._replace(usual=usual.filled(np.nan)).followed_by(logs[week].copy())
        drawn = next_logs(panel, state, week + 1, parameters, rng)[0]
        logs[week + 1] = np.where(panel.seen[week], drawn, logs[week + 1])
        if (np.abs(logs[week + 1] - panel.logs[week + 1]) > _WIDEST_RANGE).any():
            return None
    series = replace(panel.series, values=panel.scale.values(logs, np.arange(len(logs))), issues=None)
    simulated = replace(panel, series=series, logs=logs)
    return SimulatedCase(draw.parameters, replace(design, arrays=arrays_of(simulated), source=simulated))
