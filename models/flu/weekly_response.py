"""How the simulator responds to its inputs, learnt from an ensemble's runs one week at a time.

A week's reproduction number depends on that week's contact, on the scenario's keys, and on how many people
have been infected. Regressing on those alone localises the ensemble in time: it needs about a dozen slopes a
week, however long the season is. The renewal equation joins the weeks, so growth, imports and running out of
susceptible people, which no straight line could follow, need not be learnt.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.inference.compiling import compiled
from epiberg.inference.likelihood_free.ensemble import Runs
from epiberg.inference.likelihood_free.kalman import in_batches
from epiberg.inference.likelihood_free.regression import (
    changing_regression,
    pooled_regression,
    robust_regression,
)
from epiberg.inference.likelihood_free.space import FURTHEST, values_from
from epiberg.models.flu.renewal import LOG_R_RANGE, Epidemic, Week, log_r_for, renew
from epiberg.models.flu.run_table import FIRST_GROUP, IMPORTS, INFECTIONS, VISITS_PER_INFECTION, RunTable

_ADDED_CASES = 0.5
_FEW_CASES = 5
_DISPERSION = 2.3
"""The variance of a week's simulated infections, over their mean."""
_DAYS_TO_ONSET = 2
_EFFECTS_RANGE = -9.0, 5.0
_POOLED_SD = 1.0
_LEVEL_STEP, _SLOPE_STEP, _SLOPE_STEP_WITH_GROUPS = 0.1, 0.05, 0.01
"""First guesses of a week's change. Groups bring twice the slopes, so each is held steadier."""
_TINY = 1e-30


class _Past(NamedTuple):
    """`effects` are last week's regression targets, `rates` its row, and `totals` the running sums."""

    epidemic: Epidemic
    effects: Any
    rates: Any
    totals: Any
    contact: Any


class _Inputs(NamedTuple):
    """For each week. `contact` is shaped (column, kind), and `first` and `imports` are for each day."""

    contact: Any
    first: Any
    imports: Any


class WeeklyResponse(NamedTuple):
    """Each column of a week has an effect: the log of R, of the share of imports let in, or of visits a case.

    `weekly` are their coefficients, shaped (week, column, feature). `group_shares` weigh the groups' contact.
    """

    table: RunTable
    group_shares: Any
    weekly: Any
    single: Any

    @property
    def chance(self) -> float:
        """A scale model's randomness is not the country's, so it has no part in the likelihood."""
        return 0.0

    def predict(self, position: Array) -> Array:
        keys, inputs, start = self.inputs(position)

        def week(past: _Past, given: tuple[_Inputs, Array]) -> tuple[_Past, Array]:
            inputs, coefficients = given
            shared, own = _features(past, inputs.contact, keys)
            of_shared, of_own = jnp.split(coefficients, [len(shared)], axis=1)
            effects = (of_shared @ shared + (of_own * own).sum(axis=1)).clip(*_EFFECTS_RANGE)
            imports = inputs.imports * jnp.exp(effects[IMPORTS])
            log_r = effects[INFECTIONS].clip(*LOG_R_RANGE)
            renewed = renew(past.epidemic, self.table.interval, inputs.first + imports, log_r)
            visits = _usual_visits(past, renewed) * jnp.exp(effects[FIRST_GROUP:])
            row = jnp.concatenate([jnp.array([renewed.daily.sum(), imports.sum()]), visits])
            return _Past(renewed.after, effects, row, past.totals + row, inputs.contact), row

        _, rows = jax.lax.scan(week, start, (inputs, self.weekly))
        base, features = _single_features(self.table, rows, keys)
        return jnp.append(rows, base * jnp.exp((features * self.single).sum(axis=-1)))

    def inputs(self, position: Array) -> tuple[Array, _Inputs, _Past]:
        """Contact is of three kinds: everyone's, the mean of the groups', and what the column's own adds."""
        table, scores = self.table, position[: len(self.table.key_scales)].clip(-FURTHEST, FURTHEST)
        given = table.log_contact(position)
        padded = jnp.pad(given, ((0, 0), (0, 1 + len(self.group_shares) - given.shape[1])))
        mean = padded[:, 1:] @ self.group_shares
        own = jnp.pad(padded[:, 1:] - mean[:, None], ((0, 0), (FIRST_GROUP, 0)))
        contact = jnp.stack([padded[:, :1] + 0 * own, mean[:, None] + 0 * own, own], axis=-1)
        first, imports, immune = values_from(table.start, scores[table.start_keys])
        is_first_day = (table.running.cumsum() == 1).reshape(table.running.shape)
        inputs, row = _Inputs(contact, first * is_first_day, imports * table.running), 0 * table.one_case
        start = _Past(
            Epidemic(0 * table.interval, 0.0, (1 - immune).clip(0.01)), row, row, row, 0 * contact[0]
        )
        return values_from(table.key_scales, scores), inputs, start


class Reading(NamedTuple):
    """What a run shows in each week. `cases` are those on whom each effect rests."""

    features: Any
    effects: Any
    cases: Any
    rt: Any


def learn_response(table: RunTable, runs: Runs, sizes: np.ndarray, by_place: bool = False) -> WeeklyResponse:
    """Slopes change slowly over the weeks, unless the runs show that one jumps, as when a measure begins.

    `sizes` are each run's people, over those for whom the table is stated. A run's dynamics depend a little
    on its size, so the smaller ones get a level of their own. Groups `by_place` share their slopes.
    """
    (rows, singles), weights = table.split(runs.outputs), runs.weights
    visits = (rows[..., FIRST_GROUP:] / table.one_case[FIRST_GROUP:]).sum(axis=(0, 1)) + 1
    blank = WeeklyResponse(table, visits / visits.sum(), None, None)
    reading, base, single_features = in_batches(
        _read_runs, (runs.positions, runs.outputs, sizes), blank, _ADDED_CASES
    )

    trust = reading.cases**2 / (reading.cases**2 + _FEW_CASES**2)
    chance = _DISPERSION / (reading.cases + _ADDED_CASES)
    # The log of a small count falls short of the log of its mean, which is what a larger population follows.
    effects = reading.effects + (np.arange(rows.shape[-1]) == INFECTIONS) * chance.clip(max=0.3) / 2
    is_smaller = np.broadcast_to((sizes < sizes.max())[:, None, None, None], (*effects.shape, 1))
    features = np.concatenate([reading.features, is_smaller], axis=-1)
    x, y, w, chance = (np.moveaxis(each, 0, 2) for each in (features, effects, trust, chance))
    slope_step = _SLOPE_STEP_WITH_GROUPS if len(visits) > 1 else _SLOPE_STEP
    steps = np.append(_LEVEL_STEP, np.full(x.shape[-1] - 1, slope_step))
    of_groups = pooled_regression if by_place else changing_regression
    parts = [
        regress(x[:, columns], y[:, columns], w[:, columns] * weights, chance[:, columns], steps)
        for regress, columns in ((changing_regression, np.s_[:FIRST_GROUP]), (of_groups, np.s_[FIRST_GROUP:]))
    ]
    weekly = np.concatenate(parts, axis=1)[..., :-1]

    added = _ADDED_CASES * table.one_case[INFECTIONS]
    ratios, by_figure = np.log((singles + added) / (base + added)), np.moveaxis(single_features, 0, 1)
    single = robust_regression(by_figure, ratios.T, weights, np.full(by_figure.shape[-1], _POOLED_SD))

    return blank._replace(weekly=weekly, single=single)


def lucky_outputs(
    response: WeeklyResponse, positions: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """The outputs that are expected at each position, and those of a run there with some luck of its own."""
    luck = rng.normal(size=(len(positions), len(response.weekly)))
    return in_batches(_lucky_outputs, (positions, luck), response)


def infections_from(
    rates: np.ndarray, population: float, people: int, rng: np.random.Generator
) -> np.ndarray:
    """Whole people, with the luck of a model of this size, which says little of weeks with few cases."""
    shape = (rates * min(people, population) + _ADDED_CASES) / _DISPERSION
    return rng.poisson(population * rates * rng.gamma(shape, 1 / shape)).astype(float)


def reproduction_numbers(table: RunTable, positions: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Each week's infections, less those seeded, over the infectiousness of the cases before them."""
    groups = len(table.one_case) - FIRST_GROUP
    blank = WeeklyResponse(table, np.full(groups, 1 / groups), None, None)
    return in_batches(_read_runs, (positions, outputs, np.ones(len(outputs))), blank, 0.0)[0].rt


def _features(past: _Past, contact: Array, keys: Array) -> tuple[Array, Array]:
    """Those that the columns share, and each one's own. In these units their slopes are of similar size."""
    at_risk, imported = past.epidemic.at_risk, past.rates[IMPORTS] / (past.rates[INFECTIONS] + _TINY)
    infected, last_week = past.epidemic.infected / at_risk, past.rates[INFECTIONS] / at_risk
    depletion = jnp.array([5 * infected, 5 * infected**2, -jnp.expm1(-20 * infected), 10 * last_week])
    shared: list[Any] = [
        1,
        keys,
        keys**2 / 3,
        3 * infected * keys,
        depletion,
        imported,
        past.effects[INFECTIONS],
    ]
    own = [2 * contact, past.contact]
    if len(contact) > FIRST_GROUP + 1:
        # Groups differ in how much they pass on, so it matters whose contact changed, and who was last ill.
        of_groups, mix = contact[FIRST_GROUP:, -1], past.effects[FIRST_GROUP:]
        shared += [4 * of_groups, 20 * infected * of_groups, mix]
        excess = (past.totals / VISITS_PER_INFECTION / at_risk - infected).clip(max=3)
        own += [each.at[:FIRST_GROUP].set(0) for each in (excess, past.effects)]
    return jnp.hstack(shared), jnp.column_stack(own)


def _usual_visits(past: _Past, week: Week) -> Array:
    earlier = past.epidemic.recent[:_DAYS_TO_ONSET].sum()
    return VISITS_PER_INFECTION * (earlier + week.daily[:-_DAYS_TO_ONSET].sum())


def _single_features(table: RunTable, rows: Array, keys: Array) -> tuple[Array, Array]:
    """A figure that counts some infections is regressed as a multiple of them."""
    infected = table.reach @ rows[:, INFECTIONS]
    features = jnp.column_stack([jnp.tile(jnp.append(1, keys), (len(infected), 1)), infected])
    return infected.at[0].set(1), features


@compiled()
def _read_runs(runs: tuple[Array, ...], blank: WeeklyResponse, added_cases: Array) -> tuple[Any, ...]:
    table = blank.table

    def of_run(position: Array, outputs: Array, size: Array) -> tuple[Any, ...]:
        added = added_cases * table.one_case / size + _TINY
        (keys, inputs, start), rows = blank.inputs(position), table.split(outputs)[0]

        def week(past: _Past, given: tuple[_Inputs, Array, Array]) -> tuple[_Past, Reading]:
            inputs, running, row = given
            seeded = inputs.first + row[IMPORTS] * running / running.sum()
            local = (row[INFECTIONS] - seeded.sum()).clip(0) + added[INFECTIONS]
            log_r = log_r_for(local, past.epidemic, table.interval, seeded)
            renewed = renew(past.epidemic, table.interval, seeded, log_r)
            usual = jnp.concatenate(
                [
                    jnp.array([renewed.pressure, inputs.imports.sum()]),
                    _usual_visits(past, renewed) + 0 * row[FIRST_GROUP:],
                ]
            )
            effects = jnp.log((row + added) / (usual + _TINY)).clip(*_EFFECTS_RANGE).at[INFECTIONS].set(log_r)
            rt = renewed.local / (renewed.pressure + _TINY)
            shared, own = _features(past, inputs.contact, keys)
            features = jnp.hstack([jnp.tile(shared, (len(own), 1)), own])
            reading = Reading(features, effects, size * usual / table.one_case, rt)
            return _Past(renewed.after, effects, row, past.totals + row, inputs.contact), reading

        _, reading = jax.lax.scan(week, start, (inputs, table.running, rows))
        return reading, *_single_features(table, rows, keys)

    return jax.vmap(of_run)(*runs)


@compiled()
def _lucky_outputs(rows: tuple[Array, Array], response: WeeklyResponse) -> tuple[Array, Array]:
    def both(position: Array, luck: Array) -> tuple[Array, Array]:
        expected = response.predict(position)
        cases = response.table.split(expected)[0][:, INFECTIONS] / response.table.one_case[INFECTIONS]
        weekly = response.weekly.at[:, INFECTIONS, 0].add(luck * jnp.sqrt(_DISPERSION / (cases + _FEW_CASES)))
        return expected, response._replace(weekly=weekly).predict(position)

    return jax.vmap(both)(*rows)
