import copy
import pickle
from dataclasses import replace

import pytest
from numpyro import distributions as dist

import epiberg
from epiberg.models.priors import prior_names

MODELS = [
    epiberg.BackProjection(epiberg.delays.parse("sars"), events={"33": "Quarantine"}),
    epiberg.BackProjection(epiberg.delays.pmf([0.2, 0.8]), noise="poisson"),
    epiberg.DelayDistribution(families=["gamma"]),
    epiberg.HivOde(changes=[1993], what_if=[{"detection": 2}]),
    epiberg.HivDiscrete(epiberg.Anchor(2000, 1700, 300)),
    epiberg.HivActivity(),
    epiberg.PartnerSurvey(),
    epiberg.Removal(detection=dist.Uniform(0.02, 0.2)),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_a_copy_is_the_same_model_and_can_be_altered(model):
    for other in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert other == model == replace(other) and hash(other) == hash(model)
    name = prior_names(model)[0]
    one, twin, close = (replace(other, **{name: dist.Normal(0.0, scale)}) for scale in (1.0, 1.0, 1.0 + 1e-9))
    assert one == twin and one != close and one != model


def test_an_unpickled_back_projection_takes_a_forecast_and_still_refuses_an_unused_prior():
    model = pickle.loads(pickle.dumps(MODELS[1]))
    assert replace(model, forecast=3) != model
    with pytest.raises(epiberg.InputError, match="overdispersion has no effect"):
        replace(model, overdispersion=dist.LogNormal(0.0, 1.0))
