"""The `Sampler` that a fit hands to its model."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from epiberg.inference.diagnostics import met_tolerance
from epiberg.inference.laplace import Approximation
from epiberg.inference.nuts import Chains, sample_nuts
from epiberg.inference.predictive import compiling_ahead
from epiberg.inference.settings import ABOUT_SAMPLING, Sampling
from epiberg.models.base import Model, is_own
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import summarise
from epiberg.models.result import Result
from epiberg.workflows.own_results import survived
from epiberg.workflows.posterior import Posterior

LAPLACE_DRAWS = 2000


class FitSampler:
    _with_factors = False
    _with_prior = True

    def __init__(self, settings: Sampling) -> None:
        self.settings = settings
        self._approximated: list[Posterior] = []

    def __call__(self, model: Model, dataset: Dataset) -> Result:
        if self.settings.sampler == "laplace":
            return self.laplace(model, dataset)
        posterior = self._posterior(model, dataset)
        start = posterior.start()
        target, data = posterior.target, posterior.data
        ahead = compiling_ahead(target, data, self._with_factors, self._with_prior) if is_own(model) else None
        with ahead or nullcontext():
            run = sample_nuts(target, data, start, self._hinted(posterior), posterior.draws_at)
        return self._result("nuts", posterior, run)

    def laplace(self, model: Model, dataset: Dataset) -> Result:
        settings = self.settings
        self.refuse("The Laplace method", ("warmup",) + ("sampler",) * (settings.sampler != "laplace"))
        posterior = self._posterior(model, dataset)
        posterior.is_quick = True
        settings.progress("Approximating", 0)
        shape = settings.chains, settings.draws or -(-LAPLACE_DRAWS // settings.chains)
        positions, converged = posterior.approximate_positions(shape)
        verdict = met_tolerance("The Laplace approximation", converged)
        run = Chains(posterior.draws_at(positions), {}, verdict, {"draws": shape[1]})
        return self._result("laplace", posterior, run)

    def approximation(self, model: Model, dataset: Dataset) -> Approximation:
        self._approximated.append(self._posterior(model, dataset))
        return self._approximated[-1].approximation

    def at(self, model: Model, dataset: Dataset, positions: np.ndarray, method: str, run: Chains) -> Result:
        posterior = self._posterior(model, dataset)
        if run.draws:
            posterior.evaluate(positions)
        return self._result(method, posterior, run._replace(draws=run.draws or posterior.draws_at(positions)))

    def refuse(self, method: str, names: tuple[str, ...] = ABOUT_SAMPLING) -> None:
        self.settings.refuse(method, names)

    def _hinted(self, posterior: Posterior) -> Sampling:
        usual = self.settings.first_draws
        return replace(self.settings, first_draws=min(posterior.hints.first_draws or usual, usual))

    def _posterior(self, model: Model, dataset: Dataset) -> Posterior:
        self.settings.progress("Preparing", 0)
        known = (each for each in self._approximated if each.dataset is dataset and each.model == model)
        return next(known, None) or Posterior(model, dataset, self.settings, self._with_factors)

    def _result(self, method: str, posterior: Posterior, run: Chains) -> Result:
        drawn = {"posterior": run.draws, "sample_stats": run.stats}
        groups = {name: posterior.dataset.labelled(values) for name, values in drawn.items() if values}
        names = [name for name in posterior.model.quantities or run.draws if name in run.draws]
        result = Result(method, groups, summarise(groups["posterior"], names), run.diagnostics, run.settings)
        result.unsaved |= posterior.private
        self._finish(posterior, result)
        return result

    def _finish(self, posterior: Posterior, result: Result) -> None:
        with survived(posterior.model, "checking it", result.warnings):
            posterior.add_checks(result)
