"""From the simulator's visits to those that are recorded.

    expected = clinic activity × (background × trend + multiplier × simulated visits)
    recorded ~ negative binomial(expected × exp(δ), overdispersion),   δ a stationary AR(1) over weeks

Other illnesses come and go with the season, so the background changes by a factor of `background_trend` over
half a year, and is stated for the middle of the fitted weeks.

With groups, each has its own background, its own factor on the multiplier, and a further δ of its own.

δ and the emulator's error are integrated out by Laplace's method: the log of a count is first taken as
normal, and at the likeliest δ that form is exchanged for the exact one. A sampler then has six parameters to
find here in place of hundreds.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.scipy.linalg import cho_factor, cho_solve
from jax.scipy.stats import norm
from numpyro import distributions as dist
from scipy import special

from epiberg.data.errors import require, require_choice
from epiberg.inference.likelihood_free.observation import normal_log_density
from epiberg.inference.likelihood_free.space import Space, values_from
from epiberg.models.components.noise import Count
from epiberg.models.flu.groups import Groups

PREFIX = "observation."
NEGLIGIBLE_RATE = 5e-5
"""Weekly visits for each person are emulated as log(1 + rate / this). Fewer are lost in the background."""
SCALES = tuple(
    PREFIX + name for name in ("discrepancy", "persistence", "overdispersion", "group_discrepancy")
)
"""The parameters that only set the noise."""
_MIN_SLOPE = 1e-6
_USUAL_WEEKS = 9


class Settings(NamedTuple):
    """`multiplier` and `background` have an entry for each group."""

    multiplier: Any
    background: Any
    discrepancy: Any
    persistence: Any
    overdispersion: Any
    background_trend: Any
    group_discrepancy: Any


class VisitModel(NamedTuple):
    """`clinic_activity` is (week, group), forecast weeks included.

    `seen` are the flat places of the recorded counts.
    """

    priors: Any
    people: Any
    clinic_activity: Any
    seen: Any
    counts: Any
    log_counts: Any
    counting_variance: Any
    fitted_cells: Any

    @property
    def own_parameters(self) -> int:
        return len(self.priors)

    @property
    def outputs_used(self) -> int:
        return len(self.fitted_cells)

    def settings(self, own: Array) -> Settings:
        values, groups = values_from(self.priors, own), len(self.people)
        multiplier, discrepancy, persistence, overdispersion, trend = values[:5]
        factors, own_discrepancy = (values[5 + groups : -1], values[-1]) if groups > 1 else (1.0, 0.0)
        background = values[5 : 5 + groups]
        return Settings(
            multiplier * factors, background, discrepancy, persistence, overdispersion, trend, own_discrepancy
        )

    def expected(self, settings: Settings, emulated: Array) -> Array:
        """Flat, for as many weeks as `emulated` has."""
        return self.expected_at(settings, NEGLIGIBLE_RATE * jnp.expm1(emulated))

    def expected_at(self, settings: Settings, rates: Array) -> Array:
        """From the simulator's visits for each person."""
        simulated = self.people * rates.reshape(-1, len(self.people))
        half_years = (jnp.arange(len(simulated)) - (self.outputs_used / len(self.people) - 1) / 2) / 26
        background = settings.background * settings.background_trend ** half_years[:, None]
        extra = settings.multiplier * simulated / background
        # An emulator can stray below zero, as no real run does. The total then stays smoothly above it.
        factor = jnp.where(extra >= 0, 1 + extra, 1 / (1 - jnp.minimum(extra, 0)))
        return (self.clinic_activity[: len(simulated)] * background * factor).ravel()

    def log_density(self, own: Array, mean: Array, covariance: Array) -> Array:
        settings = self.settings(own)
        residual, _, total = self._linearised(settings, mean, covariance)
        density, pull = normal_log_density(residual, total)
        noise = self._noise(settings)
        likeliest = self.log_counts + settings.overdispersion**2 / 2 - noise * pull
        exact = Count(jnp.exp(likeliest), settings.overdispersion).log_prob(self.counts)
        return density + (exact - norm.logpdf(noise * pull, 0, jnp.sqrt(noise))).sum()

    def log_misfit(self, own: Array, rates: Array) -> Array:
        """The log of each recorded count, less what is expected."""
        settings = self.settings(own)
        expected = self.expected_at(settings, rates)[self.seen]
        return self.log_counts + settings.overdispersion**2 / 2 - jnp.log(expected)

    def misfit_covariance(self, own: Array) -> Array:
        settings = self.settings(own)
        return self._discrepancy(settings, self.seen) + jnp.diag(self._noise(settings))

    def noise_covariance(self, own: Array, mean: Array) -> Array:
        _, slope, total = self._linearised(self.settings(own), mean, jnp.zeros((len(mean),) * 2))
        slope = slope.clip(_MIN_SLOPE)
        unrecorded = jnp.eye(len(mean)) / _MIN_SLOPE**2
        return unrecorded.at[self.seen[:, None], self.seen].set(total / jnp.outer(slope, slope))

    def complete(
        self, own: Array, mean: Array, covariance: Array, normal: Array, error: Array
    ) -> tuple[Array, Array, Array]:
        """One draw, given the data, of every output, the expected visits and δ; from draws made without them.

        `error` is the emulator's, and `normal` is standard normal, shaped (2, cell).
        """
        settings, cells = self.settings(own), jnp.arange(self.clinic_activity.size)
        prior = self._discrepancy(settings, cells)
        delta = jnp.linalg.cholesky(prior + 1e-10 * jnp.eye(len(cells))) @ normal[0]
        noise = delta[self.seen] + jnp.sqrt(self._noise(settings)) * normal[1, self.seen]

        residual, slope, total = self._linearised(settings, mean[: len(cells)], covariance)
        pull = cho_solve(cho_factor(total), residual - slope * error[self.seen] - noise)
        outputs = mean + error + covariance[:, self.seen] @ (slope * pull)

        residual, _, total = self._linearised(settings, outputs[: len(cells)], 0 * covariance)
        delta += prior[:, self.seen] @ cho_solve(cho_factor(total), residual - noise)
        return outputs, self.expected(settings, outputs[: len(cells)]), delta

    def _linearised(self, settings: Settings, mean: Array, covariance: Array) -> tuple[Array, Array, Array]:
        """For the recorded cells: the residual, its slope in the emulated value, and its covariance."""
        logs, slope = jax.jvp(
            lambda z: jnp.log(self.expected(settings, z))[self.seen], (mean,), (jnp.ones_like(mean),)
        )
        emulated = slope[:, None] * covariance[self.seen[:, None], self.seen] * slope
        total = emulated + self._discrepancy(settings, self.seen) + jnp.diag(self._noise(settings))
        return self.log_counts + settings.overdispersion**2 / 2 - logs, slope, total

    def _discrepancy(self, settings: Settings, cells: Array) -> Array:
        week, group = jnp.divmod(cells, len(self.people))
        variance = settings.discrepancy**2 + settings.group_discrepancy**2 * (group[:, None] == group)
        return variance * jnp.exp(abs(week[:, None] - week) * jnp.log(settings.persistence))

    def _noise(self, settings: Settings) -> Array:
        return self.counting_variance + settings.overdispersion**2


def observation_priors(
    groups: Groups, given: Mapping[str, dist.Distribution]
) -> dict[str, dist.Distribution]:
    """In the order that `VisitModel.settings` reads them."""
    several = len(groups.names) > 1
    quiet_weeks = np.maximum(np.nanquantile(groups.visits, 0.1, axis=0), 1)
    priors = {
        "multiplier": dist.LogNormal(0.0, 1.5),
        "discrepancy": dist.LogNormal(np.log(0.1), 0.7),
        "persistence": dist.Beta(6.0, 2.0),
        "overdispersion": dist.LogNormal(np.log(0.02), 1.0),
        "background_trend": dist.LogNormal(0.0, 0.4),
    }
    for name, level in zip(groups.names, quiet_weeks, strict=True):
        priors["background" + f".{name}" * several] = dist.LogNormal(np.log(0.7 * level), 1.0)
    if several:
        priors |= {f"factor.{name}": dist.LogNormal(0.0, 0.7) for name in groups.names}
        priors["group_discrepancy"] = dist.LogNormal(np.log(0.1), 0.7)
    priors = {PREFIX + name: prior for name, prior in priors.items()}
    for name in given:
        require_choice("key in [fit]", name, priors)
    table = dict(zip(priors, Space(priors | dict(given)).table(), strict=True))
    for name in given:
        most = 1 if name.endswith("persistence") else np.inf
        require(
            table[name].min() >= 0 and table[name].max() <= most,
            f"The prior of {name} must lie between 0 and {most}.",
        )
    return priors | dict(given)


def visit_model(
    groups: Groups, priors: Mapping[str, dist.Distribution], population: float, forecast: int
) -> VisitModel:
    activity = _clinic_activity(groups)
    seen = np.flatnonzero(~np.isnan(groups.visits))
    counts = np.maximum(groups.visits.ravel()[seen], 0.5)
    return VisitModel(
        Space(priors).table(),
        population * groups.population_shares,
        np.pad(activity, ((0, forecast), (0, 0)), constant_values=1),
        seen,
        groups.visits.ravel()[seen],
        special.digamma(counts),
        special.polygamma(1, counts),
        np.arange(groups.visits.size),
    )


def simulate_recorded(
    expected: np.ndarray, truth: dict[str, np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """For visits in one total."""
    sd, persistence, noise = (
        truth[PREFIX + name] for name in ("discrepancy", "persistence", "overdispersion")
    )
    delta = rng.normal(0, sd, len(expected))
    for week in range(1, len(delta)):
        delta[week] = persistence * delta[week - 1] + np.sqrt(1 - persistence**2) * delta[week]
    return Count(expected * np.exp(delta), noise).sample_in_numpy(rng)


def _clinic_activity(groups: Groups) -> np.ndarray:
    """How open the clinics were: visits for other illnesses, over their median in the weeks around.

    With influenza's own among them, a peak would partly explain itself.
    """
    if groups.all_visits is None:
        return np.ones_like(groups.visits)
    other_visits = groups.all_visits - groups.visits
    usual = pd.DataFrame(other_visits).rolling(_USUAL_WEEKS, center=True, min_periods=1).median().to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(other_visits / usual, nan=1, posinf=1).clip(0.01)
