"""Calibration to visits by the ensemble method."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr
from msgspec import structs

from epiberg.data.flu.ages import YEARS, years_in
from epiberg.data.flu.scenario import DRIFT_KEYS, Drift
from epiberg.data.flu.serology import DAYS_TO_ANTIBODIES
from epiberg.flu.calibration.options import members_for
from epiberg.flu.calibration.plan import Plan
from epiberg.flu.calibration.table_simulator import TableSimulator
from epiberg.inference.likelihood_free.calibration import Calibrated, from_ensemble
from epiberg.inference.likelihood_free.ensemble import EnsembleProblem, Inverted
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.likelihood_free.space import FURTHEST, TABLE_LIMIT, Space
from epiberg.models.flu.misfit import EXTRA_NAMES, POSITIVE_BEFORE, VisitMisfit
from epiberg.models.flu.observation import SCALES
from epiberg.models.flu.run_table import INFECTIONS
from epiberg.models.flu.weekly_response import learn_response, reproduction_numbers
from epiberg.simulators.flu.layout import BAND_EDGES

_ROUGH_PEOPLE = 500_000


@dataclass(frozen=True)
class FluEnsemble:
    """A plan, as the ensemble method takes it."""

    plan: Plan

    @cached_property
    def simulator(self) -> TableSimulator:
        plan, ends, weights = self.plan, np.zeros(0, int), np.zeros((0, len(BAND_EDGES) + 1))
        if surveys := plan.surveys:
            days = plan.weekly.first_day + surveys.times - plan.calendar.first
            ends, people = (days + 1 - DAYS_TO_ANTIBODIES).clip(0), plan.weekly.setup.regions.ages.sum(axis=0)
            surveyed = np.array([years_in(band)[:YEARS] for band in surveys.ages]) * people
            within, everyone = (np.add.reduceat(n, [0, *BAND_EDGES], axis=-1) for n in (surveyed, people))
            weights = within / everyone.clip(1e-9) * people.sum() / surveyed.sum(axis=1, keepdims=True).clip(1)
        return TableSimulator(plan.weekly, Space(plan.priors.keys), plan.groups.population_shares, ends, weights)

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
        learn = partial(learn_response, self.simulator.table, rough_size=self._rough.people / self.simulator.people)
        members = members_for(len(self.plan.priors.keys))
        return EnsembleProblem(self.misfit, len(self.names), self._run, learn, self._compared, members)

    def calibrated(self, inverted: Inverted) -> Calibrated:
        """In the form that the other methods give."""
        as_weekly = self.simulator.as_weekly
        limits = {name: FURTHEST if name in self.plan.priors.keys else TABLE_LIMIT for name in self.places}
        inverted = inverted._replace(outputs=as_weekly(inverted.outputs), fresh=as_weekly(inverted.fresh))
        return from_ensemble(inverted, list(self.places.values()), limits)

    def rerun(self, runner: BudgetedRunner, positions: np.ndarray, people: int, stage: str) -> np.ndarray:
        simulator = self.simulator.resized(people)
        return simulator.as_weekly(runner.run(simulator.simulator(), simulator.values(positions), stage))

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
        return before[:, None] + (1 - before[:, None]) * self.simulator.table.split(inverted.outputs)[1][:, 1:].clip(0, 1)

    def _run(self, runner: BudgetedRunner, positions: np.ndarray, stage: str, rough: bool) -> np.ndarray:
        simulator = self._rough if rough else self.simulator
        return runner.run(simulator.simulator(), simulator.values(positions), stage)

    @cached_property
    def _rough(self) -> TableSimulator:
        """The first steps only have to find the posterior, which a small model does as well."""
        is_large = self.simulator.people >= 2 * _ROUGH_PEOPLE
        return self.simulator.resized(_ROUGH_PEOPLE) if is_large else self.simulator

    def _compared(self, positions: np.ndarray, outputs: np.ndarray) -> dict[str, np.ndarray]:
        table = self.simulator.table
        curves = {"infections": table.split(outputs)[0][..., INFECTIONS]}
        if table.contact.size:
            curves["contact"] = table.log_contact(positions)[..., 0]
        return {name: positions[..., place] for name, place in self.places.items()} | curves
