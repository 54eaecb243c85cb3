"""The steps from a model and its dataset to a finished result."""

from epiberg import catalogue
from epiberg.data.options import ReadOptions
from epiberg.inference.settings import Sampling
from epiberg.models.base import Model
from epiberg.models.dataset import Dataset
from epiberg.results import Fit, as_fit
from epiberg.storage.record import options_of
from epiberg.workflows.forecast import ALL, add_forecast
from epiberg.workflows.sampling import FitSampler


def fit_dataset(
    model: Model,
    dataset: Dataset,
    sampling: Sampling,
    reading: ReadOptions,
    began: float,
    location: str = ALL,
) -> Fit:
    sample = FitSampler(sampling)
    result = model.estimate_from(dataset, sample)
    model.annotate_result(result, dataset, sample)
    add_forecast(result, dataset.outcomes, location)
    options, built_in = options_of(model) | {"reading": reading}, catalogue.holds(type(model))
    return as_fit(type(model).__name__, options, dataset.origin, result, sampling.seed, began, built_in)
