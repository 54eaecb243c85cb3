"""A model's likelihood, for use inside a PyMC model."""

from typing import Any

import jax
import numpy as np
import pytensor.tensor as pt
from jax import Array

from epiberg.data.errors import require, require_choice
from epiberg.data.options import ReadOptions
from epiberg.inference.compiling import Pinned, compiled
from epiberg.inference.conditioning import run_at
from epiberg.inference.predictive import evaluate
from epiberg.inference.pymc_op import JaxDensity
from epiberg.inference.runtime import fitting_context
from epiberg.inference.target import Data, ModelFunction, Target, typical_position
from epiberg.models.base import Model, prepared, program_of

_PROBES = 4


class PymcLikelihood:
    """The log likelihood of `data` under `model`, as a differentiable function of PyMC variables.

    Call it with each of its `parameters` by name, and hand the result to `pymc.Potential`. The model's own
    priors play no part.
    """

    def __init__(self, model: Model, data: Any, *, reading: ReadOptions | None = None) -> None:
        with fitting_context():
            require(data is not None, "A likelihood needs data.")
            model = model._as_likelihood() if isinstance(model, Model) else model
            self._name, dataset = type(model).__name__, prepared(model, data, reading)
            arrays, program = dataset.arrays, program_of(model, dataset)
            probes = _typical_values(Target.of(program, arrays), arrays)
            used = [name for name in probes[0] if _matters(name, program, probes, arrays)]
            self._layout = Target(program, tuple((name, probes[0][name].shape) for name in used))
            require(used, "This model's likelihood depends on none of its parameters.")
            arguments = self._layout, probes[0], arrays, np.zeros(self._layout.size)
            self._density = JaxDensity(Pinned(_value_and_gradient, *arguments))

    @property
    def parameters(self) -> dict[str, tuple[int, ...]]:
        """The shape of each parameter that the likelihood depends on."""
        return {name.lstrip("_"): shape for name, shape in self._layout.shapes}

    def __call__(self, **values: Any) -> Any:
        for name in values:
            require_choice("parameter", name, self.parameters)
        missing = [name for name in self.parameters if name not in values]
        require(not missing, f"The likelihood also needs {', '.join(missing)}.")
        parts = []
        for name, shape in self.parameters.items():
            value = pt.as_tensor_variable(values[name])
            fits = value.ndim == len(shape) and all(map(_agree, value.type.shape, shape))
            require(fits, f"{name} must have the shape {shape}, not {value.type.shape}.")
            parts.append(pt.specify_shape(value, shape).ravel())
        return self._density.log_density(pt.concatenate(parts))

    def __repr__(self) -> str:
        return f"<PymcLikelihood of {self._name}: {self.parameters}>"


def _agree(known: int | None, wanted: int) -> bool:
    return known in (None, wanted)


def _typical_values(target: Target, data: Data) -> list[dict[str, np.ndarray]]:
    positions = np.array([[typical_position(target, seed, data) for seed in range(_PROBES)]])
    draws = evaluate(target, positions, data, 0).posterior
    return [{name: draws[name][0, probe] for name, _ in target.shapes} for probe in range(_PROBES)]


def _matters(name: str, model: ModelFunction, probes: list[dict[str, np.ndarray]], data: Data) -> bool:
    """A parameter that only shapes the prior of others changes nothing when it is swapped."""
    return any(
        run_at(model, probe, data)[1] != run_at(model, probe | {name: other[name]}, data)[1]
        for probe, other in zip(probes, probes[1:], strict=False)
    )


@compiled(0)
def _value_and_gradient(
    layout: Target, others: dict[str, Array], data: Data, vector: Array
) -> tuple[Array, Array]:
    return jax.value_and_grad(lambda vector: run_at(layout.model, others | layout.split(vector), data)[1])(
        vector
    )
