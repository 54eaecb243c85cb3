"""Bayesian estimates of the part of an epidemic that surveillance does not see."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import epiberg.inference.source_code as _source_code  # it notes the code before any can change
from epiberg.catalogue import MODELS as _MODELS

if TYPE_CHECKING:  # for editors, which take a name that is not here as Any
    from epiberg import components, data, delays, flu
    from epiberg.data.errors import InputError
    from epiberg.models.backprojection.model import BackProjection
    from epiberg.models.base import Model
    from epiberg.models.dataset import Dataset
    from epiberg.models.delay.model import DelayDistribution
    from epiberg.models.forecast.model import FluForecast
    from epiberg.models.hiv.activity.model import HivActivity
    from epiberg.models.hiv.activity.survey import PartnerSurvey
    from epiberg.models.hiv.discrete.anchor import Anchor
    from epiberg.models.hiv.discrete.model import HivDiscrete
    from epiberg.models.hiv.ode.model import HivOde
    from epiberg.models.hiv.staged.model import HivStaged
    from epiberg.models.nowcast.model import Nowcast
    from epiberg.models.recapture.model import Recapture
    from epiberg.models.removal.model import Removal
    from epiberg.models.sampler import SamplerHints
    from epiberg.models.series.model import SeriesModel
    from epiberg.results import Fit, load
    from epiberg.workflows.backtest import backtest
    from epiberg.workflows.calibrate import calibrate
    from epiberg.workflows.compare import compare
    from epiberg.workflows.fit import fit
    from epiberg.workflows.prior_predictive import prior_predictive
    from epiberg.workflows.pymc_bridge import PymcLikelihood
    from epiberg.workflows.validation.validate import validate

# Names load on first use, so that `epiberg --help` does not wait for JAX.
_HOMES = _MODELS | {
    "Anchor": "models.hiv.discrete.anchor",
    "Dataset": "models.dataset",
    "Fit": "results",
    "InputError": "data.errors",
    "Model": "models.base",
    "PymcLikelihood": "workflows.pymc_bridge",
    "SamplerHints": "models.sampler",
    "SeriesModel": "models.series.model",
    "backtest": "workflows.backtest",
    "calibrate": "workflows.calibrate",
    "compare": "workflows.compare",
    "fit": "workflows.fit",
    "load": "results",
    "prior_predictive": "workflows.prior_predictive",
    "validate": "workflows.validation.validate",
}
__all__ = sorted([*_HOMES, "components", "data", "delays", "flu"])


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"epiberg.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"epiberg.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("epiberg")
    raise AttributeError(f"module 'epiberg' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
