"""Notices when the latest counts fall as they would if reports were still arriving."""

import numpy as np

_MAX_SHARE_OF_EXPECTED, _MIN_SCORE = 0.7, 3.0
_HISTORY = 56
_SDS_IN_A_MAD = 1.482602218505602


def sudden_fall(counts: np.ndarray, daily: bool) -> tuple[int, float] | None:
    """How many of the last counts fall short of the trend before them, and their share of it.

    Days are set against the same weekdays before. A rise is not carried on, so a peak is no sudden fall.
    """
    counts = counts[: np.flatnonzero(np.isfinite(counts)).max(initial=-1) + 1]
    cycle = 7 if daily and len(counts) >= 21 else 1
    found = []
    for last in range(1, (7 if daily else 2) + 1):
        shares, variances = np.transpose(
            [_against_trend(counts[:end], last, cycle) for end in range(len(counts), 0, -1)[:_HISTORY]]
        )
        earlier = np.log(shares[last:][np.isfinite(shares[last:])])
        usual = _SDS_IN_A_MAD * np.median(np.abs(earlier - np.median(earlier))) if len(earlier) >= 3 else 0.15
        score = -np.log(shares[0]) / np.sqrt(max(variances[0], usual**2))
        if shares[0] < _MAX_SHARE_OF_EXPECTED and score > _MIN_SCORE:
            found.append((score, last, float(shares[0])))
    return max(found)[1:] if found else None


def _against_trend(counts: np.ndarray, last: int, cycle: int) -> tuple[float, float]:
    """The share of their expected sum that the `last` counts reach, and its log's variance from counting."""
    span = cycle if cycle > 1 else max(last, 2)
    if len(counts) < last + 2 * span:
        return np.nan, np.nan
    older, newer = counts[-last - 2 * span : -last].reshape(2, span)
    known = np.isfinite(older + newer)
    growth = min((newer[known].sum() + 0.5) / (older[known].sum() + 0.5), 1)
    before = newer[:last] if cycle > 1 else np.minimum(newer[-last:], newer[-1])
    paired = np.isfinite(before + counts[-last:])
    actual, expected = counts[-last:][paired].sum() + 0.5, growth * before[paired].sum() + 0.5
    return actual / expected, 1 / actual + 1.5 / expected


def fall_warning(fall: tuple[int, float], period: str, remedy: str) -> str:
    last, share = fall
    when = f"{last} {period}s" if last > 1 else period
    return (
        f"The counts fall suddenly in the last {when}, to {100 * share:.0f} % of the trend before. Reports "
        f"may still be arriving, and then the latest estimates and any forecast are too low. {remedy}"
    )


def incomplete_year_warnings(diagnoses: np.ndarray) -> list[str]:
    fall = sudden_fall(diagnoses, daily=False)
    return [fall_warning(fall, "year", "If so, leave those counts out of the fit.")] if fall else []
