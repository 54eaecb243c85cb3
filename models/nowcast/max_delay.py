"""How long "eventually" is, and whether the triangle is long enough to show it."""

import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.triangle import Triangle

SHARE_COVERED = 0.99
LONGEST = 400
_FEWEST_CASES = 10
_MAX_SHARE_AT_EDGE = 0.15


class DelayUnknown(InputError):
    """The triangle cannot show it. The `reason` is the message without the remedy, which is the nowcast's."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(f"{reason} {remedy}".strip())
        self.reason = reason


def chosen_max_delay(triangle: Triangle, given: int | None) -> int:
    name, unit, span = triangle.origin.name, triangle.calendar.unit, triangle.as_of + 1
    if triangle.as_of - max(triangle.opening, 1) < 1:
        raise DelayUnknown(
            f"{name} is too short to show the delay: it takes new reports from at least three {unit}s."
        )
    if given is not None:
        require(
            given < span,
            f"{name} is too short to show a delay of {given:,} {unit}s, since it spans only {span:,}. Give "
            f"earlier dates too, or a smaller {option('max_delay')}.",
        )
        return given
    if (cases := triangle.count.sum()) < _FEWEST_CASES:
        raise DelayUnknown(
            f"{name} has too few cases to show the delay, with {cases}.",
            f"If you know it, pass {option('max_delay')}.",
        )
    shares, edge = share_by_delay(triangle), 2 * triangle.as_of // 3
    if 1 - shares[edge] > _MAX_SHARE_AT_EDGE:
        raise DelayUnknown(
            f"{name} is too short to show the delay: it spans {span:,} {unit}s, and reports of its first "
            f"{unit}s are still arriving.",
            f"Give earlier dates too, or pass {option('max_delay', max(edge, 1))} to count only the reports "
            "that come within that time.",
        )
    new = triangle.is_new
    arrived = np.cumsum(np.bincount(triangle.delay[new], triangle.count[new].clip(0), 1))
    longest = max(int(np.searchsorted(arrived, SHARE_COVERED * arrived[-1])), 1)
    if longest > LONGEST:
        raise DelayUnknown(
            f"{name}: over 1 % of its reports came more than {LONGEST} {unit}s late.",
            f"Correct any mistyped dates, or pass {option('max_delay')}.",
        )
    return longest


def share_by_delay(triangle: Triangle) -> np.ndarray:
    """The share reported by each delay, of those reported by the longest that the triangle can show.

    Recent periods show only short delays, so each delay is judged on the periods that are old enough for it
    (Lagakos et al. 1988, Biometrika 75:515).
    """
    size, new = triangle.as_of + 1, triangle.is_new
    counts = triangle.count.clip(0)
    arrived = np.bincount(triangle.delay[new], counts[new], size)
    joining = np.bincount(triangle.delay + 1, counts, size + 1)
    leaving = np.bincount(size - triangle.period, counts, size + 1)
    earlier = np.cumsum(joining - leaving)[:size]
    # The extra case keeps a delay that the first few cases alone can show from deciding everything.
    growth = 1 + arrived[1:] / (earlier[1:] + 1)
    return np.append(1 / np.cumprod(growth[::-1])[::-1], 1)
