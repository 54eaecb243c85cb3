"""Whether the cases behind a back-projection are rising, for a report that has many of them."""

import numpy as np

from epiberg.models.estimates import BOUNDS
from epiberg.reports.glance import OWN_SCALES, Glance, curve_of, trend_of
from epiberg.reports.growth import Growth
from epiberg.reports.outlook import Outlook
from epiberg.reports.wording import people, signed
from epiberg.storage.results import Saved

_SHOWN = {"day": 35, "week": 8}
_USUALLY_SHOWN = 20


def trend_glance(saved: Saved) -> Glance:
    """The fitted cases of the last seven days, or of the last longer period, against those before."""
    unit, ahead = saved.details["period"], saved.details["forecast_periods"]
    rows = saved.rows("expected_onsets")
    fitted = saved.group("constant_data").get("spread_counts", saved.group("observed_data")["counts"])
    counts = fitted.to_numpy()[ahead - len(rows) :]
    end = int(np.flatnonzero(~np.isnan(counts)).max()) + 1
    span, period = (min(7, end // 2), "week") if unit == "day" else (1, unit)
    expected = saved.group("posterior")["expected_onsets"].to_numpy().reshape(-1, len(rows))
    before, latest = expected[:, end - 2 * span : end].reshape(-1, 2, span).sum(axis=-1).T
    change = latest / np.maximum(before, 1e-300) - 1
    median, lower, upper = np.quantile(change, [0.5, *BOUNDS])

    trend, doubt = trend_of((change > 0).mean()), ""
    if unit == "day" and span < 7:
        doubt = "under two weeks"
    elif saved.details.get("recent_backlog"):
        doubt = "perhaps a backlog"
    elif (saved.details["sudden_fall"] or saved.details.get("uncorrected")) and trend != "rising":
        doubt = "perhaps late reports"
    size = np.median(latest)
    figures = [
        (
            f"Change on the {period} before",
            f"{signed(median)} % ({signed(lower)} to {signed(upper)})",
            median,
        ),
        (f"Fitted cases, last {period}", people(size), size),
    ]
    if doubt:
        figures = [(title, "–", np.nan) for title, *_ in figures]
    if "growth" in saved.details:
        figures[1:1] = Growth(saved).figures(with_rt=bool(saved.options["generation"]))
    pieces = (np.arange(len(rows)) >= len(counts)).astype(int)
    curve = curve_of(rows, np.append(counts, np.full(ahead, np.nan)), pieces)
    caption = (
        f"Recent cases a {unit}: counted (grey), and fitted with their 95 % interval."
        + " The fit allows for reports still to come." * ("nowcast" in saved.details)
        + " The forecast is dashed, and stops where cases cannot be forecast." * bool(ahead)
        + f" {OWN_SCALES}"
    )
    reach = Outlook(saved).reach
    shown = curve.head(len(counts) + reach).tail(reach + len(counts) - end + _SHOWN.get(unit, _USUALLY_SHOWN))
    return Glance(
        figures, shown, caption, "unclear" if doubt else trend, doubt, rows["time"].iloc[end - 1], unit
    )
