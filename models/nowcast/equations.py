"""From the effects' coefficients to expected reports. `xp` is NumPy or JAX's; draws may lead the axes."""

from collections.abc import Mapping
from typing import Any

from epiberg.inference.target import Data
from epiberg.models.nowcast.effects import CASES, DELAY, EFFECTS, REPORTS

Coefficients = Mapping[str, Any]
_MOST = 30.0
"""For any logarithm."""


def acting_on(part: str, data: Data) -> list[str]:
    return [name for name, effect in EFFECTS.items() if effect.acts_on == part and name in data["bases"]]


def log_cases(xp: Any, coefficients: Coefficients, data: Data) -> Any:
    """log λ_t, for all the cases that will ever be reported."""
    effects = (coefficients[name][..., 0] @ data["bases"][name].time.T for name in acting_on(CASES, data))
    return xp.minimum(data["log_level"] + sum(effects), _MOST)


def usual_hazards(xp: Any, coefficients: Coefficients, data: Data) -> Any:
    """By delay. They add up to a known total, which leaves the share that comes too late."""
    logs: Any = sum(
        coefficients[name][..., 0, :] @ data["bases"][name].delay.T for name in acting_on(DELAY, data)
    )
    weights = xp.exp(logs) * data["counted"] + 1e-30
    return data["total_hazard"] * weights / weights.sum(axis=-1, keepdims=True)


def hazards(xp: Any, coefficients: Coefficients, data: Data) -> Any:
    """a(t, d), shaped (..., period, delay): a case that is still unreported stays so with chance exp(−a).

    The effects on the reports add to the log odds of being reported.
    """
    names, (periods, delays) = acting_on(REPORTS, data), data["open"].shape
    in_time = xp.concatenate([data["bases"][name].time @ coefficients[name] for name in names], axis=-1)
    in_delay = xp.concatenate([data["bases"][name].delay for name in names], axis=-1)
    by_report = in_delay @ xp.swapaxes(in_time, -1, -2)
    # Lengthening each delay's row by one moves it along by its delay, from period of report to that of event.
    flat = by_report.reshape(*by_report.shape[:-2], -1)
    by_event = xp.concatenate([flat, flat[..., :delays]], axis=-1).reshape(*flat.shape[:-1], delays, -1)
    shifts = xp.swapaxes(by_event[..., :periods], -1, -2)
    odds = xp.expm1(usual_hazards(xp, coefficients, data))[..., None, :] * xp.exp(
        xp.clip(shifts, -_MOST, _MOST)
    )
    return xp.log1p(odds) * data["open"]


def expected_counts(xp: Any, coefficients: Coefficients, data: Data) -> Any:
    """λ_t p(t, d) in the cells that are seen, shaped (..., period, band)."""
    before, within = hazard_by_band(hazards(xp, coefficients, data), data)
    return expected_reports(xp, log_cases(xp, coefficients, data), before, within) * data["seen"]


def hazard_by_band(hazard: Any, data: Data) -> tuple[Any, Any]:
    """The hazard before each band of delays, and that within it."""
    before = hazard @ data["before"]
    return before * ~data["lumped"], hazard @ data["bands"] + before * data["lumped"]


def expected_reports(xp: Any, log_total: Any, before: Any, within: Any) -> Any:
    return xp.exp(log_total[..., None] - before) * -xp.expm1(-within)
