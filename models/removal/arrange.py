"""Checks the priors against the rounds, and lays both out as the removal model's arrays."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.rounds import Rounds
from epiberg.models.dataset import Dataset
from epiberg.models.removal.default_prior import BUSIEST_ROUND
from epiberg.models.removal.detection import Detection, check_tail, default_range, support_of
from epiberg.models.removal.exact import Exact, exact_posterior
from epiberg.simulators.removal import known_alive

if TYPE_CHECKING:
    from epiberg.models.removal.model import Removal


class Arranged(NamedTuple):
    """`exact` also sets the cap on N for the samplers; there is none under Poisson growth."""

    rounds: Rounds
    known: np.ndarray
    prior: Detection
    prior_name: str
    exact: Exact | None


def arrange_rounds(model: "Removal", rounds: Rounds, scale: float = 1.0) -> Dataset:
    """`scale` multiplies the prior on p, to show how much the answer owes to it."""
    ceiling, base = 1 / rounds.effort.max(), model.detection
    if model.growth is None:
        low, high, name, base, scale = 0.0, 1.0, "default", BUSIEST_ROUND, scale * ceiling
    elif model.detection is None:
        low, high, name = default_range(rounds.found, rounds.effort, model.growth)
    else:
        flat_sizes = {"flat": len(rounds.found), "closed": 1, "poisson": 1 if model.initial is None else -2}
        check_tail(model.detection, flat_sizes[model.growth])
        (low, high), name = support_of(model.detection), "given"
    for which, prior in (("initial", model.initial), ("recruitment", model.recruitment)):
        if prior is not None and support_of(prior)[0] < 0:
            raise InputError(f"{option(which)} allows values below zero. Use a lognormal.")
    require(
        scale * low < ceiling,
        f"{option('detection')} starts at {low:.3g}, but the busiest round's effort limits it to below "
        f"{ceiling:.3g}.",
    )
    detection_range = np.array([scale, scale * low, min(scale * high, ceiling)])
    prior = Detection(base, *detection_range)
    known = known_alive(rounds.found, model.survival)
    arrays: dict[str, Any] = {"detection_range": detection_range}
    exact = None
    if model.growth in (None, "poisson"):
        arrays |= {"found": rounds.found, "effort": rounds.effort, "replaced": (1 - model.survival) * known}
    else:
        exact = exact_posterior(rounds.found, rounds.effort, model.survival, prior, model.growth == "closed")
        arrays["lattice"] = exact.lattice
    arranged = Arranged(rounds, known, prior, name, exact)
    return Dataset(arrays, rounds.origin, {"round": rounds.labels}, source=arranged)
