"""Numbers and dates as a reader would write them."""

import math
from datetime import date
from typing import Any


def number(value: float | None) -> str:
    """Whole numbers from 100 up, and three significant figures below."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "unbounded"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e13 else f"{value:.3g}"


def people(value: float) -> str:
    return f"{value:,.0f}" if abs(value) < 1e13 else number(value)


def percent(share: float) -> str:
    if 0.995 <= share < 1 - 1e-9:
        return "over 99\N{NO-BREAK SPACE}%"
    return f"{100 * share:{'.2g' if abs(share) < 0.095 else ',.0f'}}\N{NO-BREAK SPACE}%"


def signed_percent(share: float) -> str:
    return f"{signed(share)}\N{NO-BREAK SPACE}%"


def signed(share: float) -> str:
    """As a whole percentage, without the sign for per cent."""
    return f"{min(round(100 * share), 10**6):+,d}".replace("-", "\N{MINUS SIGN}").replace("+0", "0")


def probability(share: float) -> str:
    """Draws cannot show certainty, so this never says 0 or 100 %."""
    if 0.01 <= share <= 0.99:
        return f"{100 * share:.0f}\N{NO-BREAK SPACE}%"
    return "over 99\N{NO-BREAK SPACE}%" if share > 0.5 else "under 1\N{NO-BREAK SPACE}%"


def ratio(value: float) -> str:
    """Rounding never takes it across 1."""
    if math.isnan(value):
        return "–"
    return f"{min(value, 0.99) if value < 1 else value:,.2f}"


def span(row: Any, style: Any = number) -> str:
    return "–" if math.isnan(row["lower"]) else f"{style(row['lower'])} to {style(row['upper'])}"


def with_span(row: Any, style: Any = number) -> str:
    return f"{style(row['median'])} ({span(row, style)})"


def with_interval(row: Any, style: Any = number) -> str:
    if math.isnan(row["lower"]):
        return style(row["median"])
    return f"{style(row['median'])} (95\N{NO-BREAK SPACE}% interval {span(row, style)})"


def behind_the_best(row: Any) -> str:
    """For a row of a ranking by LOO."""
    if row["elpd_behind"] is None:
        return "not ranked"
    return f"{row['elpd_behind']:.1f} ± {row['se_behind']:.1f}" if row["elpd_behind"] else "best"


def when(label: str, unit: str = "day") -> str:
    """A time label in words: `31 August 1854`, `1989 Q3`, `day 36`."""
    try:
        day = date.fromisoformat(label)
    except ValueError:
        return label if unit == "year" else f"day {label}"
    if unit == "quarter":
        return f"{day.year} Q{(day.month + 2) // 3}"
    return f"{day:%B} {day.year}" if unit == "month" else f"{day.day} {day:%B} {day.year}"


def period(label: str, unit: str) -> str:
    """As `when`, but a week is not taken for its first day."""
    return "the week of " * (unit == "week") + when(label, unit)


def words(name: str) -> str:
    return name.replace("_", " ")
