"""Finds the walk in a user's model, so that it is sampled as a built-in curve is."""

from typing import Any

import jax
from numpyro import handlers
from numpyro.distributions import GaussianRandomWalk
from numpyro.infer.initialization import init_to_median

from epiberg.inference.compiling import tracing_afresh
from epiberg.inference.target import Data, Target, is_parameter
from epiberg.models.components.walks import DampedWalk, RandomWalks

_SHORTEST, _LONGEST, _MOST_OTHERS = 5, 1500, 25


def walk_in(target: Target, data: Data, numpyros_too: bool) -> str | None:
    """The longest walk's name, if the other parameters are few enough for Laplace's method."""
    lengths = {
        name: shape[0]
        for name, shape in target.shapes
        if len(shape) == 1 and max(_SHORTEST, target.size - _MOST_OTHERS) <= shape[0] <= _LONGEST
    }
    kinds, walks = (DampedWalk, RandomWalks, *[GaussianRandomWalk] * numpyros_too), []

    def run(data: Any) -> None:
        model = handlers.substitute(handlers.seed(target.model, 0), substitute_fn=init_to_median)
        for name, site in handlers.trace(model).get_trace(data).items():
            if name in lengths and is_parameter(site) and isinstance(site["fn"], kinds):
                walks.append(name)

    if lengths:
        with tracing_afresh():
            jax.eval_shape(run, dict(data))
    return max(walks, key=lengths.__getitem__, default=None)
