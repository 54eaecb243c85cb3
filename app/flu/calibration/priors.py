"""The priors of a calibration: the scenario's own, or the usual ones."""

from typing import NamedTuple

import numpy as np
from numpyro import distributions as dist

from epiberg.data.errors import require
from epiberg.data.flu.checking import errors_begin_with
from epiberg.data.flu.scenario import DRIFT_KEYS
from epiberg.data.option_names import option
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.inference.likelihood_free.space import FURTHEST, Space
from epiberg.models.flu.groups import Groups
from epiberg.models.flu.misfit import POSITIVE_BEFORE
from epiberg.models.flu.observation import PREFIX, observation_priors
from epiberg.models.priors import parse_prior

Named = dict[str, dist.Distribution]


class Priors(NamedTuple):
    """Those of the scenario's `keys` need runs. `others` are of the drift and the surveys."""

    keys: Named
    visits: Named
    others: Named


def priors_of(setup: RunSetup, groups: Groups, has_surveys: bool) -> Priors:
    given, drift = {key: parse_prior(spec) for key, spec in setup.scenario.fit.items()}, setup.scenario.drift
    of_drift = {key: given.pop(key) for key in DRIFT_KEYS if key in given}
    before = given.pop(POSITIVE_BEFORE, dist.Beta(1.0, 49.0))
    require(
        (abs(Space({POSITIVE_BEFORE: before}).table() - 0.5) <= 0.5).all(),
        f"The prior of {POSITIVE_BEFORE} must lie between 0 and 1.",
    )
    of_visits = {key: given.pop(key) for key in list(given) if key.startswith(PREFIX)}
    if drift:
        of_visits = _of_discrepancy_with_drift() | of_visits
    keys = given or _usual_priors(setup)
    _check_priors(setup, keys)
    _check_drift(of_drift)
    _check_seeded(setup, keys)
    others = (of_drift if drift else {}) | ({POSITIVE_BEFORE: before} if has_surveys else {})
    return Priors(keys, observation_priors(groups, of_visits), others)


def _of_discrepancy_with_drift() -> Named:
    """Lasting misfit is then for contact to explain. A large and slow δ would hide the epidemic's shape."""
    return {
        f"{PREFIX}discrepancy": dist.LogNormal(np.log(0.04), 0.6),
        f"{PREFIX}persistence": dist.Beta(2.0, 3.0),
    }


def _usual_priors(setup: RunSetup) -> Named:
    return {
        "disease.transmissibility": dist.Uniform(0.06, 0.18),
        "seeding.infections": dist.LogNormal(np.log(2e-4 * setup.stated_people), 1.5),
    }


def _check_drift(priors: Named) -> None:
    for key, prior in priors.items():
        ends = Space({key: prior}).values(np.array([[-FURTHEST], [FURTHEST]]))[key]
        require(0 <= ends[0] <= ends[1] <= 1, f"The prior of {key} must lie between 0 and 1.")


def _check_priors(setup: RunSetup, priors: Named) -> None:
    """Each at both its ends, and then all together at their medians."""
    values = Space(priors).values(np.outer([-FURTHEST, FURTHEST, 0], np.ones(len(priors))))
    for key, (*ends, _) in values.items():
        for value in ends:
            with errors_begin_with(f"[fit] {key}, whose prior reaches {value:.4g}:"):
                setup.with_values({key: value}).check()
    setup.with_values({key: median for key, (*_, median) in values.items()})


def _check_seeded(setup: RunSetup, priors: Named) -> None:
    highest = Space(priors).values(np.full(len(priors), FURTHEST))
    seeded = setup.with_values({key: float(highest[key]) for key in priors if key.startswith("seeding.")})
    seeding = seeded.scenario.seeding
    require(
        round(seeding.infections * setup.scale) or seeding.imports_per_day,
        f"Nobody would be infected: there are no imports, and {seeding.infections:,} first infections in "
        f"{setup.stated_people:,} people come to none in the {setup.people:,} simulated. Give "
        f"seeding.infections a prior in [fit], or raise it or {option('people')}.",
    )
