"""`validate`: whether a model's intervals hold the truth as often as they say."""

import time
from dataclasses import replace
from typing import Any

from epiberg import catalogue
from epiberg.data.errors import InputError, require, require_choice, require_within
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions
from epiberg.data.sources import Origin
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.models.base import Model, prepared
from epiberg.results import Fit, as_fit
from epiberg.storage.record import options_of
from epiberg.workflows.validation.cases import Simulate, from_prior, from_simulator
from epiberg.workflows.validation.outcomes import Study, fit_cases
from epiberg.workflows.validation.refitting import check_simulable, refit
from epiberg.workflows.validation.verdict import judge


def validate(
    model: Model | str,
    data: Any = None,
    *,
    simulate: Simulate | None = None,
    replications: int = 200,
    seed: int = 0,
    chains: int = 2,
    warmup: int | None = None,
    draws: int | None = None,
    reading: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Simulation-based calibration: draw truths from the prior, simulate data, fit them, and rank the truths.

    The result's `converged` says whether the model passed.

    Args:
        model: a model, or the name of a built-in one with its own design, such as `hiv-ode`.
        data: a table whose layout the simulated ones copy. Its observed values are replaced.
        simulate: in place of `data`, a function of a NumPy generator that returns a dict of true values and
            a table. Since it shares no code with the model, it can expose a wrong likelihood.
    """
    began = time.perf_counter()
    require_within("replications", replications, 10, 10_000)
    require(data is None or simulate is None, f"Give a table or {option('simulate')}, not both.")
    sampling = Sampling(seed, chains, warmup, draws, progress or silent)
    sampling.progress("Simulating", 0)
    with fitting_context():
        if isinstance(model, str):
            require_choice("model", model, catalogue.DESIGNS)
            design = catalogue.imported(catalogue.DESIGNS[model])()
            if isinstance(design, Study):
                require(data is simulate is reading is None, f"{model} is validated on its own data alone.")
                return _judged(design, replications, sampling, began)
            require(not reading or data is not None or simulate, "Reading options need a table. Drop them.")
            model, data = design[0], design[1] if data is None else data
        study = _study_of(model, data, simulate, reading, replications, seed)
        return _judged(study, replications, sampling, began)


def _judged(study: Study, count: int, sampling: Sampling, began: float) -> Fit:
    result = judge(fit_cases(study, count, sampling), sampling)
    result.details["validated"] = study.name
    return as_fit("Validation", study.options, study.origin, result, sampling.seed, began)


def _study_of(
    model: Model, data: Any, simulate: Simulate | None, reading: ReadOptions | None, count: int, seed: int
) -> Study:
    if data is None and not simulate:
        raise InputError(f"Give a table whose layout the simulated ones copy, or {option('simulate')}.")
    if simulate:
        cases = from_simulator(model, simulate, reading, count, seed)
        name = getattr(simulate, "__name__", "the simulator")
        origin = Origin(f"simulated by {name}", "", [f"Each table and its truth came from {name}."])
    else:
        design = prepared(model, data, reading)
        cases, drawn = from_prior(model, design, count, seed)
        check_simulable(model, cases[0])
        notes = [
            f"The tables are simulated, with the layout of {design.origin.name}.",
            f"They took {drawn:,} draws from the prior; any others gave data that could not be real.",
        ]
        origin = replace(design.origin, name="simulated from the model's priors", notes=notes, warnings=[])
    return Study(type(model).__name__, options_of(model), origin, refit, model, cases)
