"""The steps from a model and its dataset to a finished result."""

from epiberg import catalogue
from epiberg.data.errors import require
from epiberg.data.options import ReadOptions
from epiberg.data.splitting import ALL
from epiberg.inference.settings import Sampling
from epiberg.models.base import Model, is_own
from epiberg.models.dataset import Dataset
from epiberg.models.misfit import check_band, check_runs
from epiberg.models.result import Result
from epiberg.results import Fit, as_fit
from epiberg.storage.record import options_of
from epiberg.workflows.forecast import add_forecast
from epiberg.workflows.own_results import add_predicted, layout_of, survived
from epiberg.workflows.sampling import FitSampler


def fit_dataset(
    model: Model,
    dataset: Dataset,
    sampling: Sampling,
    reading: ReadOptions,
    began: float,
    location: str = ALL,
) -> Fit:
    result = result_of(model, dataset, sampling, location)
    if len(labels := list(dataset._groups)) == 1:
        result = share_of(result, dataset, labels[0], labels)
    return as_model_fit(model, dataset, result, sampling.seed, reading, began)


def result_of(model: Model, dataset: Dataset, sampling: Sampling, location: str = ALL) -> Result:
    refusals = [group.refusal for group in dataset._groups.values()]
    require(not refusals or not all(refusals), "".join(refusals[:1]))
    sample = FitSampler(sampling)
    result = model.estimate_from(dataset, sample)
    with survived(model, "its annotation", result.warnings):
        model.annotate_result(result, dataset, sample)
    with survived(model, "its forecast", result.warnings):
        add_forecast(result, None if dataset._groups else dataset.outcomes, location)
    with survived(model, "setting it against the data", result.warnings):
        check_band(result, dataset)
        if is_own(model):
            check_runs(result, dataset)
            add_predicted(result)
            result.details["table"] = layout_of(dataset)
    return result


def share_of(whole: Result, dataset: Dataset, label: str, labels: list[str]) -> Result:
    """One group's, with its forecast if it has one."""
    result = whole.of_group(label, labels)
    if group := dataset._groups.get(label):
        require(not group.refusal, group.refusal)
        result.warnings += group.warnings
        add_forecast(result, group.outcomes, label)
    return result


def as_model_fit(
    model: Model, dataset: Dataset, result: Result, seed: int, reading: ReadOptions, began: float
) -> Fit:
    options, built_in = options_of(model) | {"reading": reading}, catalogue.holds(type(model))
    fit = as_fit(type(model).__name__, options, dataset.origin, result, seed, began, built_in)
    return Fit(fit._saved, model)
