"""The days until admission and in hospital, as chances over whole days."""

from typing import NamedTuple

import numpy as np

from epiberg.data.errors import require
from epiberg.data.flu.checking import errors_begin_with
from epiberg.data.flu.scenario import Outcomes

USUAL_DAYS_TO_ADMISSION = 4.0
_LONGEST_MEAN = 365


class Wait(NamedTuple):
    """The `chances` of 0, 1, ... days stop at the run's length, and the `mean` is of the whole wait."""

    chances: np.ndarray
    mean: float


def waits_of(outcomes: Outcomes, days: int) -> tuple[Wait, Wait | None]:
    """To admission, and then in hospital if that is given."""
    first, stay = outcomes.days_to_admission, outcomes.days_in_hospital
    return (
        _wait("days_to_admission", USUAL_DAYS_TO_ADMISSION if first is None else first, days),
        None if stay is None else _wait("days_in_hospital", stay, days),
    )


def _wait(key: str, given: float | str, days: int) -> Wait:
    """A number between two whole days is shared between them, which keeps its mean."""
    if not isinstance(given, str):
        return Wait((1 - np.abs(np.arange(days) - given)).clip(0), given)
    from epiberg import delays  # slow to import, and most runs do without it

    with errors_begin_with(f"outcomes.{key}:"):
        delay = delays.parse(given)
        require(delay.mean <= _LONGEST_MEAN, f"its mean is {delay.mean:,.0f} days. Is it mistyped?")
    return Wait(delay.pmf(days), delay.mean)
