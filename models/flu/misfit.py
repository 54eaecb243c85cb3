"""How an ensemble's runs meet the visits and the antibody surveys.

    share positive = before + (1 − before) × share infected two weeks earlier
    positive ~ binomial(tested, share positive)

The binomial is taken on the arcsine scale, where its variance does not depend on the share (Anscombe 1948).
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import block_diag

from epiberg.data.flu.scenario import DRIFT_KEYS
from epiberg.inference.likelihood_free.space import values_from
from epiberg.models.flu.observation import VisitModel
from epiberg.models.flu.run_table import FIRST_GROUP, RunTable
from epiberg.simulators.flu.drift import wander

POSITIVE_BEFORE = "observation.positive_before"
EXTRA_NAMES = (*DRIFT_KEYS, POSITIVE_BEFORE)
_NEARLY_ONE = 0.9999


class VisitMisfit(NamedTuple):
    """A position has the keys' scores, the log contact, the scores of `EXTRA_NAMES`, and those of `visits`.

    Attributes:
        extra_priors: a table for `values_from`.
        rows: of a run's table, for each week of visits. A week before the run has −1.
    """

    table: RunTable
    visits: VisitModel
    extra_priors: Any
    rows: Any
    positive: Any
    tested: Any
    scales: Any

    def position(self, normal: Array) -> Array:
        sd, persistence, group_sd, _ = self.extras(normal)
        innovations, first = self.table.log_contact(normal), len(self.table.key_scales)
        sds = jnp.where(jnp.arange(innovations.shape[1]) == 0, sd, group_sd)
        return normal.at[first : first + innovations.size].set(wander(innovations, sds, persistence).ravel())

    def residuals(self, position: Array, outputs: Array) -> Array:
        seen = jnp.arcsin(jnp.sqrt((self.positive + 3 / 8) / (self.tested + 3 / 4)))
        of_surveys = seen - jnp.arcsin(jnp.sqrt(self.share_positive(position, outputs)))
        return jnp.append(self.visits.log_misfit(self.own(position), self.visit_rates(outputs)), of_surveys)

    def noise(self, position: Array) -> Array:
        return block_diag(
            self.visits.misfit_covariance(self.own(position)), jnp.diag(1 / (4 * self.tested + 2))
        )

    def own(self, position: Any) -> Any:
        return position[..., -self.visits.own_parameters :]

    def extras(self, position: Array) -> Array:
        return values_from(
            self.extra_priors, position[: -self.visits.own_parameters][-len(EXTRA_NAMES) :]
        ).clip(0, _NEARLY_ONE)

    def visit_rates(self, outputs: Array) -> Array:
        rates = self.table.split(outputs)[0][self.rows, FIRST_GROUP:]
        return jnp.where(self.rows[:, None] >= 0, rates, 0)

    def share_positive(self, position: Array, outputs: Array) -> Array:
        before, infected = self.extras(position)[-1], self.table.split(outputs)[1][1:]
        return (before + (1 - before) * infected).clip(1e-9, 1 - 1e-9)
