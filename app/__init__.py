"""Bayesian estimates of the part of an epidemic that surveillance does not see."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import epiberg.inference.source_code as _source_code  # noqa: F401  it notes the code before any can change

if TYPE_CHECKING:
    from epiberg import data, delays, flu
    from epiberg.bridge import PymcLikelihood
    from epiberg.calibrating import calibrate
    from epiberg.data.errors import InputError
    from epiberg.fitting import Fit, fit, load
    from epiberg.models.backprojection.model import BackProjection
    from epiberg.models.base import Model
    from epiberg.models.dataset import Dataset
    from epiberg.models.delay.model import DelayDistribution
    from epiberg.models.hiv.activity.model import HivActivity
    from epiberg.models.hiv.activity.survey import PartnerSurvey
    from epiberg.models.hiv.discrete.anchor import Anchor
    from epiberg.models.hiv.discrete.model import HivDiscrete
    from epiberg.models.hiv.ode.model import HivOde
    from epiberg.models.removal.model import Removal
    from epiberg.validating import validate

__all__ = [
    "Anchor",
    "BackProjection",
    "Dataset",
    "DelayDistribution",
    "Fit",
    "HivActivity",
    "HivDiscrete",
    "HivOde",
    "InputError",
    "Model",
    "PartnerSurvey",
    "PymcLikelihood",
    "Removal",
    "calibrate",
    "data",
    "delays",
    "fit",
    "flu",
    "load",
    "validate",
]

# Names load on first use, so that `epiberg --help` does not wait for JAX.
_HOMES = {
    "Anchor": "models.hiv.discrete.anchor",
    "BackProjection": "models.backprojection.model",
    "Dataset": "models.dataset",
    "DelayDistribution": "models.delay.model",
    "Fit": "fitting",
    "HivActivity": "models.hiv.activity.model",
    "HivDiscrete": "models.hiv.discrete.model",
    "HivOde": "models.hiv.ode.model",
    "InputError": "data.errors",
    "Model": "models.base",
    "PartnerSurvey": "models.hiv.activity.survey",
    "PymcLikelihood": "bridge",
    "Removal": "models.removal.model",
    "calibrate": "calibrating",
    "fit": "fitting",
    "load": "fitting",
    "validate": "validating",
}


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
