"""Calibration to visits by the ensemble method."""

from functools import cached_property
from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import Array
from msgspec import structs

from epiberg.data.flu.ages import YEARS, years_in
from epiberg.data.flu.scenario import DRIFT_KEYS, Drift
from epiberg.data.flu.serology import DAYS_TO_ANTIBODIES
from epiberg.flu.calibration.options import members_for
from epiberg.flu.calibration.plan import Plan
from epiberg.flu.calibration.table_simulator import TableSimulator
from epiberg.flu.scenarios.loading import PEOPLE_TO_CALIBRATE
from epiberg.flu.scenarios.memory import has_room
from epiberg.inference.compiling import compiled
from epiberg.inference.likelihood_free.calibration import Calibrated, from_ensemble
from epiberg.inference.likelihood_free.ensemble import EnsembleProblem, Inverted, Runs
from epiberg.inference.likelihood_free.kalman import in_batches
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.likelihood_free.space import FURTHEST, TABLE_LIMIT, Space
from epiberg.models.flu.misfit import EXTRA_NAMES, POSITIVE_BEFORE, VisitMisfit
from epiberg.models.flu.observation import SCALES
from epiberg.models.flu.run_table import INFECTIONS
from epiberg.models.flu.weekly_response import (
    WeeklyResponse,
    learn_response,
    lucky_outputs,
    reproduction_numbers,
)
from epiberg.simulators.flu.layout import BAND_EDGES

_MOST_PEOPLE = 16_000_000
_SMALL_RANDOMNESS = 0.06
"""By which a run's luck changes a typical week's visits."""
_MORE_FOR_PLACES = 4
"""Each county has luck of its own, whereas ages share theirs."""


class FluEnsemble:
    """A plan, as the ensemble method takes it. All but the rough first steps are run with `people`."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.people, self._in_use = plan, plan.weekly.setup.people, self._simulator_of(plan)
        self.simulator = self._in_use
        self._rough_people = PEOPLE_TO_CALIBRATE if self.people >= 2 * PEOPLE_TO_CALIBRATE else self.people

    @staticmethod
    def _simulator_of(plan: Plan) -> TableSimulator:
        ends, weights = np.zeros(0, int), np.zeros((0, len(BAND_EDGES) + 1))
        if surveys := plan.surveys:
            days = plan.weekly.first_day + surveys.times - plan.calendar.first
            ends, people = (days + 1 - DAYS_TO_ANTIBODIES).clip(0), plan.weekly.setup.regions.ages.sum(axis=0)
            surveyed = np.array([years_in(band)[:YEARS] for band in surveys.ages]) * people
            within, everyone = (np.add.reduceat(n, [0, *BAND_EDGES], axis=-1) for n in (surveyed, people))
            weights = (
                within / everyone.clip(1e-9) * people.sum() / surveyed.sum(axis=1, keepdims=True).clip(1)
            )
        return TableSimulator(
            plan.weekly, Space(plan.priors.keys), plan.groups.population_shares, ends, weights
        )

    @cached_property
    def names(self) -> list[str]:
        """Of the entries of a position. Those of the log contact have none."""
        priors = self.plan.priors
        return [*priors.keys, *[""] * self.simulator.table.contact.size, *EXTRA_NAMES, *priors.visits]

    @cached_property
    def places(self) -> dict[str, int]:
        """In a position, of each parameter that has a prior."""
        return {name: self.names.index(name) for name in self.plan.whole_space.names}

    @cached_property
    def misfit(self) -> VisitMisfit:
        plan, table, rows = self.plan, self.simulator.table, self.simulator.rows
        stated = [*structs.astuple(plan.weekly.setup.scenario.drift or Drift()), 0.0]
        extras = Space(plan.priors.others).tables_of(dict(zip(EXTRA_NAMES, stated, strict=True)))
        scales = np.array([place for name, place in self.places.items() if name in (*SCALES, *DRIFT_KEYS)])
        counts = (plan.surveys.positive, plan.surveys.tested) if plan.surveys else np.zeros((2, 0))
        return VisitMisfit(table, plan.observation, extras, rows, counts[0], counts[1], scales)

    @cached_property
    def problem(self) -> EnsembleProblem:
        members = members_for(len(self.plan.priors.keys))
        return EnsembleProblem(
            self.misfit, len(self.names), self._run, self._learn, self._compared, members, self._choose_size
        )

    def calibrated(self, inverted: Inverted) -> Calibrated:
        """In the form that the other methods give."""
        as_weekly = self.simulator.as_weekly
        limits = {name: FURTHEST if name in self.plan.priors.keys else TABLE_LIMIT for name in self.places}
        inverted = inverted._replace(outputs=as_weekly(inverted.outputs), fresh=as_weekly(inverted.fresh))
        return from_ensemble(inverted, list(self.places.values()), limits)

    def rerun(self, runner: BudgetedRunner, positions: np.ndarray, people: int, stage: str) -> np.ndarray:
        return self.simulator.as_weekly(self._outputs(runner, positions, people, stage))

    def curves(self, inverted: Inverted) -> xr.Dataset:
        """The quantities that only this method gives."""
        simulator, table, dims = self.simulator, self.simulator.table, ("draw", "time", "group")
        rt = reproduction_numbers(table, inverted.positions, inverted.outputs)
        curves = xr.Dataset({"rt": (dims[:2], simulator.by_week(rt, np.nan))}, {"time": self.plan.times})
        if table.contact.size:
            w = simulator.by_week(table.log_contact(inverted.positions), np.nan)
            curves["contact"] = dims[:2], np.exp(w[..., 0])
            if simulator.members is not None:
                curves["group_contact"] = dims, np.exp(w[..., :1] + w[..., 1:])
                curves["group"] = self.plan.groups.names
        return curves.expand_dims("chain")

    def share_positive(self, inverted: Inverted) -> np.ndarray:
        """Shaped (draw, survey)."""
        scores = inverted.positions[:, [self.places[POSITIVE_BEFORE]]]
        (before,) = Space({POSITIVE_BEFORE: self.plan.priors.others[POSITIVE_BEFORE]}).values(scores).values()
        return before[:, None] + (1 - before[:, None]) * self.simulator.table.split(inverted.outputs)[1][
            :, 1:
        ].clip(0, 1)

    def _run(self, runner: BudgetedRunner, positions: np.ndarray, stage: str, rough: bool) -> np.ndarray:
        return self._outputs(runner, positions, self._rough_people if rough else self.people, stage)

    def _outputs(self, runner: BudgetedRunner, positions: np.ndarray, people: int, stage: str) -> np.ndarray:
        if self._in_use.people != people:  # it holds its population, which is then built only once
            self._in_use = self.simulator.resized(people)
        return runner.run(self._in_use.simulator(), self._in_use.values(positions), stage)

    def _learn(self, runs: Runs) -> WeeklyResponse:
        sizes = np.where(runs.rough, self._rough_people, self.people) / self.simulator.people
        return learn_response(self.simulator.table, runs, sizes, self.plan.groups.by_place)

    def _choose_size(self, response: Any, positions: np.ndarray) -> None:
        """The model doubles until its own randomness is small: with drift, that is most of its error."""
        if not self.plan.may_grow:
            return
        outputs = lucky_outputs(response, positions, np.random.default_rng(0))
        expected, lucky = (in_batches(_total_visits, (positions, each), self.misfit) for each in outputs)
        needed = self.people * (np.median(abs(np.log(lucky / expected))) / _SMALL_RANDOMNESS) ** 2
        needed *= _MORE_FOR_PLACES if self.plan.groups.by_place else 1
        setup = self.plan.weekly.setup
        while self.people < min(needed, _MOST_PEOPLE) and has_room(2 * self.people, len(setup.measures)):
            self.people *= 2
        self.people = min(self.people, setup.full_size)

    def _compared(self, positions: np.ndarray, outputs: np.ndarray) -> dict[str, np.ndarray]:
        table = self.simulator.table
        curves = {"infections": table.split(outputs)[0][..., INFECTIONS]}
        if table.contact.size:
            curves["contact"] = table.log_contact(positions)[..., 0]
        return {name: positions[..., place] for name, place in self.places.items()} | curves


@compiled()
def _total_visits(runs: tuple[Array, Array], misfit: VisitMisfit) -> Array:
    """In each week fitted."""

    def total(position: Array, outputs: Array) -> Array:
        model = misfit.visits
        visits = model.expected_at(model.settings(misfit.own(position)), misfit.visit_rates(outputs))
        return visits[: model.outputs_used].reshape(-1, len(model.people)).sum(axis=1)

    return jax.vmap(total)(*runs)
