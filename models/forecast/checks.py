"""Why a location has no forecast, or one that needs care."""

import numpy as np

from epiberg.data.errors import counted
from epiberg.models.forecast.panel import MAX_WEEKS_BEHIND, Panel
from epiberg.models.forecast.priors import YEARS_FOR_A_SEASON

_FEWEST_WEEKS = 4
_TIMES_THE_SCATTER, _SHARP = 6, np.log(1.5)
_OVER_THE_RECORD = 1.25


def refusal_for(panel: Panel, place: int) -> str:
    values, name = panel.series.values[:, place], panel.series.origin.name
    if (weeks := int((~np.isnan(values)).sum())) < _FEWEST_WEEKS:
        return (
            f"{name}: it has figures for {counted(weeks, 'week')}, and a forecast takes at least "
            f"{_FEWEST_WEEKS}."
        )
    if not np.nanmax(values):
        return f"{name}: every figure is zero, so there is nothing to forecast."
    if not panel.is_current[place]:
        return (
            f"{name}: its figures stop at {panel.series.calendar.label(panel.last_seen[place])}, more than "
            f"{MAX_WEEKS_BEHIND} weeks before the table's end. Any zeros since were read as no report."
        )
    return ""


def warnings_for(panel: Panel, place: int, false_zeros: np.ndarray) -> list[str]:
    if refusal_for(panel, place):
        return []
    values, end, label = panel.series.values[:, place], panel.last_seen[place], panel.series.calendar.label
    first, warnings = int(np.isnan(values).argmin()), []
    if panel.years < YEARS_FOR_A_SEASON:
        warnings.append(
            "There are under two years of data, so the seasonal and holiday terms shrink away. The forecast "
            "carries on the recent trend, and cannot foresee the start or the peak of a season."
        )
    elif end - first < 52:
        warnings.append(
            f"Its figures begin only on {label(first)}, so its usual level is poorly known, and its season "
            "is taken from the other locations."
        )
    if false_zeros[-52:].any():
        warnings.append(
            f"{counted(false_zeros.sum(), 'week', 'has')} a zero beside figures far above zero, the latest "
            f"being {label(np.flatnonzero(false_zeros)[-1])}. Such a week is read as having no report."
        )
    if end < panel.last:
        warnings.append(f"Its figures stop at {label(end)}, so its forecast has further to look.")
    growth = panel.logs[end, place] - panel.logs[end - 1, place]
    if abs(growth) > max(_TIMES_THE_SCATTER * panel.history.scatter[end - 1, place], _SHARP):
        warnings.append(
            f"The week of {label(end)} {'rose' if growth > 0 else 'fell'} far more sharply than this series "
            "usually does, and the forecast starts from it. Check that it is complete and correct."
        )
    earlier = values[: max(end - 13, 0)]
    if end - first > 104 and values[end] > _OVER_THE_RECORD * np.fmax.reduce(earlier, initial=0):
        warnings.append("The latest week is well above every earlier season, so the past is a poor guide.")
    return warnings
