"""A model with its data, as the samplers see it; and their positions as labelled draws."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from epiberg.data.errors import InputError, require, require_choice
from epiberg.inference.approximate_draws import draw_approximately, positions_at
from epiberg.inference.compiling import tracing_afresh
from epiberg.inference.conditioning import REPLACED, Reobserved
from epiberg.inference.coordinates import Impossible, Start, start_at_modes
from epiberg.inference.failures import as_raised_in_run
from epiberg.inference.laplace import Approximation, LatentGaussian, approximate
from epiberg.inference.latent_coordinates import LatentCoordinates, whiten
from epiberg.inference.predictive import PRIOR_DRAWS, Evaluated, evaluate, sample_prior
from epiberg.inference.sensitivity import prior_sensitivity
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Draws, Target, guessed_position, typical_position
from epiberg.models.base import Model, is_own, program_of
from epiberg.models.dataset import Dataset
from epiberg.models.own.mistakes import FirstImpossible
from epiberg.models.own.walks import walk_in
from epiberg.models.pointwise import pointwise_group
from epiberg.models.result import Result, public
from epiberg.models.sampler import Padding
from epiberg.models.series.model import SeriesModel
from epiberg.workflows.own_results import count_failures, survived, without_failed

PRIVATE = "private_parameters"
LATENT_WARMUP, WHITENED_WARMUP = 200, 100


class Posterior:
    evaluated: Evaluated
    """All that the model says at the positions last given to `draws_at`."""
    is_quick = False
    """Whether the method is so quick that running the model forwards is much of a fit's time."""

    def __init__(self, model: Model, dataset: Dataset, settings: Sampling, factors: bool = False) -> None:
        self.model, self.dataset, self.settings, self._factors = model, dataset, settings, factors
        self.warnings: list[str] = []
        self._draws: Draws = {}
        self.private: Draws = {}
        self.hints = hints = model.sampler_hints(dataset)
        self.data, self._extra = hints.padding or Padding(dataset.arrays, {})
        program = program_of(model, dataset, hints)
        self.target = Target.of(Reobserved(program) if REPLACED in self.data else program, self.data)
        for name in (*filter(None, [hints.latent]), *hints.guess, *hints.scales):
            require_choice("parameter in the model's hints", name, self.target.slices)
        self._is_hinted = bool(hints.latent)
        if is_own(model) and not hints.latent:  # a plain model keeps to the path that it was released with
            self.hints = replace(
                hints, latent=walk_in(self.target, self.data, isinstance(model, SeriesModel))
            )

    @cached_property
    def approximation(self) -> Approximation:
        require(
            self.hints.latent,
            "Laplace's method needs a latent curve. Name its site in the model's `sampler_hints`.",
        )
        latent = LatentGaussian(self.target, str(self.hints.latent), self.hints.bandwidth or self.target.size)
        return approximate(latent, self._guess(), self.data)

    def coordinates(self) -> LatentCoordinates:
        return whiten(self.approximation, self.data, self.hints.scales, self.hints.min_information)

    def approximate_positions(self, shape: tuple[int, int]) -> tuple[np.ndarray, bool]:
        """Draws by Laplace's method, and whether it converged."""
        seed = self.settings.seed
        if whitened := self.model._whitened(self.dataset, self.target):
            points = np.random.default_rng(seed).normal(size=(*shape, self.target.size))
            return positions_at(whitened.coordinates, points), whitened.converged
        return draw_approximately(self.coordinates(), shape, seed), self.approximation.converged

    def start(self) -> Start:
        chains, seed = self.settings.chains, self.settings.seed
        points = np.random.default_rng(seed).normal(size=(chains, self.target.size))
        if whitened := self.model._whitened(self.dataset, self.target):
            return Start(whitened.coordinates, points, WHITENED_WARMUP, is_exact=True)
        if self.hints.latent:
            if self._is_hinted:
                return Start(self.coordinates(), points, LATENT_WARMUP)
            with suppress(InputError, np.linalg.LinAlgError), as_raised_in_run():  # nobody asked for this way
                if self.approximation.converged:
                    return Start(self.coordinates(), points, LATENT_WARMUP)
        guesses = [self._guess()] if self.hints.guess else []
        try:
            start = start_at_modes(self.target, self.data, chains, seed, guesses)
        except Impossible:
            if is_own(self.model):
                position = typical_position(self.target, seed, self.data)
                with tracing_afresh(), as_raised_in_run(), FirstImpossible(), warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Out-of-support")
                    self.target.trace(position, jax.tree.map(jnp.asarray, self.data))
            raise
        return self.hints.straighten(self.target, start) if self.hints.straighten else start

    def evaluate(self, positions: np.ndarray) -> None:
        positions = positions.copy()
        for name in self._extra.keys() & self.target.slices.keys():  # at zero, padding adds to no log density
            positions[..., self.target.slices[name]][..., : self._extra[name]] = 0
        padded = evaluate(self.target, positions, self.data, self.settings.seed, self._factors, self.is_quick)
        self.evaluated = Evaluated(*map(self._unpadded, padded))

    def draws_at(self, positions: np.ndarray) -> Draws:
        self.evaluate(positions)
        draws, rng = self.evaluated.posterior, np.random.default_rng(self.settings.seed)
        with survived(self.model, "working out its further quantities", self.warnings):
            draws = draws | self.model.derive(draws, self.dataset, rng)
        self._draws = public(draws)
        self.private = {name: values for name, values in draws.items() if name not in self._draws}
        return without_failed(self._draws) if is_own(self.model) else self._draws

    def add_checks(self, result: Result) -> None:
        """The groups that serve checks of the fit, and how much each estimate owes to the priors."""
        dataset, evaluated = self.dataset, self.evaluated
        if is_own(self.model):
            self._keep_in_full(result)
        if predicted := public(evaluated.posterior_predictive):
            result.groups["posterior_predictive"] = dataset.labelled(predicted)
        prior: Draws = {}
        with survived(self.model, "drawing from the prior", result.warnings):
            prior = self._add_prior(result)
        log_priors = {name.lstrip("_"): values for name, values in evaluated.log_prior.items()}
        result.groups |= pointwise_group(evaluated, dataset)
        result.groups["log_prior"] = replace(dataset, dims={}).labelled(log_priors)

        # The prior of a latent vector is part of the model's structure: only the scalars' priors are scaled.
        log_prior = sum(evaluated.log_prior[name] * (shape == ()) for name, shape in self.target.shapes)
        posterior = result.groups["posterior"]
        reported = {name: posterior[name].to_numpy() for name in result.estimates["quantity"].unique()}
        sensitivity = prior_sensitivity(reported, prior, np.asarray(log_prior))
        result.details["sensitivity"] = sensitivity.to_dict("index")

    def _add_prior(self, result: Result) -> Draws:
        drawn = sample_prior(self.target.model, self.data, PRIOR_DRAWS, self.settings.seed, self.is_quick)
        prior, predicted = (public(self._unpadded(each)) for each in (drawn.latent, drawn.predicted))
        groups = {"prior": prior, "prior_predictive": predicted}
        result.groups |= {name: self.dataset.labelled(each) for name, each in groups.items() if each}
        if drawn.observed:
            observed = public(self._unpadded(drawn.observed, 0))
            result.groups["observed_data"] = self.dataset.labelled(observed, leading=())
        if is_own(self.model) and (failures := count_failures(result.details, "prior", *drawn[:2])):
            result.warnings.append(
                f"{failures}. The priors reach values that break the model. If those are far from the "
                "posterior, the estimates stand."
            )
        return prior

    def _keep_in_full(self, result: Result) -> None:
        """With the draws that failed, and the private parameters that `predict` needs."""
        result.warnings += self.warnings
        evaluated = self.evaluated
        if failures := count_failures(
            result.details, "posterior", self._draws, evaluated.posterior_predictive
        ):
            result.groups["posterior"] = self.dataset.labelled(self._draws)
            result.warnings.append(f"{failures}. The figures that failed have no estimate.")
        if not (evaluated.log_likelihood or evaluated.factors):
            result.warnings.append(
                "The model observes nothing, so these are its priors, and owe nothing to the data. Pass a "
                "column as `obs`."
            )
        for name in sorted(
            evaluated.log_likelihood.keys() - {*evaluated.posterior_predictive, *evaluated.factors}
        ):
            result.warnings.append(
                f"Nothing can be drawn from the distribution of '{name}', so it is not predicted, and the "
                "fit is not checked against it."
            )
        result.details["parameters"] = names = list(evaluated.log_prior)
        if not self.model.quantities:
            scalars = (name for name in names if name in self._draws and self._draws[name].ndim == 2)
            result.details["leading"] = next(scalars, None)
        if private := {name: evaluated.posterior[name] for name in names if name.startswith("_")}:
            result.groups[PRIVATE] = self.dataset.labelled(private)

    def _guess(self) -> np.ndarray:
        guess = {name: np.asarray(value, float) for name, value in self.hints.guess.items()}
        for name in self._extra.keys() & guess.keys():
            guess[name] = np.pad(guess[name], (self._extra[name], 0))
        return np.asarray(guessed_position(self.target, guess, self.data))

    def _unpadded(self, values: dict[str, Any], axis: int = 2) -> Draws:
        return {
            name: each[(slice(None),) * axis + (slice(self._extra[name], None),)]
            if name in self._extra and each.ndim > axis
            else each
            for name, each in values.items()
        }
