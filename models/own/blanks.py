"""Finds a blank cell that a user's model needs. A blank observation is not one: it is predicted."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal
from numpyro import handlers
from numpyro.infer.initialization import init_to_median

from epiberg.inference.compiling import RUN_ONCE, compiled, tracing_afresh
from epiberg.inference.conditioning import pointwise
from epiberg.inference.failures import as_raised_in_run
from epiberg.inference.target import Data, is_observation
from epiberg.models.own.program import OwnProgram, with_blanks

_REARRANGING = {"slice", "dynamic_slice", "gather", "reshape", "squeeze", "broadcast_in_dim", "concatenate"}
_REARRANGING |= {"transpose", "rev", "convert_element_type", "stack"}


class _Effects(NamedTuple):
    """All that the distributions are given and the terms of the likelihood; and the observations."""

    needed: list[Array]
    observed: list[Array]


def needed_blank(program: OwnProgram, data: Data) -> tuple[str, int] | None:
    """The first such cell's column and position. The model is run with each blank, and with it filled in."""
    columns = with_blanks(data)
    filled = {**data, **{name: _filled(data[name]) for name in columns}}
    with as_raised_in_run():
        usual = jax.device_get(_effects(program, filled))
    for name in columns:
        places = np.flatnonzero(np.isnan(data[name]))

        def is_needed(places: np.ndarray, name: str = name) -> bool:
            blank, *others = (
                jax.device_get(_effects(program, filled | {name: _with(filled[name], places, value)}))
                for value in (np.nan, filled[name].min() / 2, 2 * filled[name].max() + 1)
            )
            if _blanks_in(blank.needed) > _blanks_in(usual.needed):
                return True
            if _blanks_in(blank.observed) > _blanks_in(usual.observed):
                return False
            # A comparison, or a cast to integers, hides a blank and goes on with a wrong value.
            matters = not all(_same(blank, other) for other in others)
            return matters and not _looks_for_blanks(program, filled, name)

        if is_needed(places):
            return name, next((int(place) for place in places[:100] if is_needed(place)), int(places[0]))
    return None


def _filled(values: np.ndarray) -> np.ndarray:
    known = values[~np.isnan(values)]
    return np.where(np.isnan(values), np.sort(known)[len(known) // 2] if len(known) else 1.0, values)


def _with(values: np.ndarray, places: np.ndarray, value: float) -> np.ndarray:
    values = values.copy()
    values.flat[places] = value
    return values


def _blanks_in(arrays: list[Array]) -> int:
    return sum(int(np.isnan(each).sum()) for each in arrays)


def _same(ours: _Effects, theirs: _Effects) -> bool:
    pairs = zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True)
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def _run(program: OwnProgram, data: Data) -> _Effects:
    model = handlers.substitute(handlers.seed(program, 0), substitute_fn=init_to_median)
    effects = _Effects([], [])
    for site in handlers.trace(model).get_trace(data).values():
        if site["type"] == "sample":
            effects.needed.extend(jax.tree.leaves(site["fn"]))
        if is_observation(site):
            effects.needed.append(pointwise(site))
            effects.observed.append(jnp.asarray(site["value"]))
    return effects


_effects = compiled(0, options=RUN_ONCE)(_run)


def _looks_for_blanks(program: OwnProgram, data: Data, name: str) -> bool:
    """Whether the model deals with them itself, through `isnan`, `nan_to_num` or the like."""
    bare = OwnProgram(program.model, program.constants, has_blanks=False)
    with tracing_afresh():
        traced = jax.make_jaxpr(lambda column: _run(bare, {**data, name: column}))(data[name]).jaxpr
    copies: set[Any] = set(traced.invars)
    for step in traced.eqns:
        if any(not isinstance(each, Literal) and each in copies for each in step.invars):
            operation = str(step.params.get("name", step.primitive.name))
            is_unequal_to_itself = operation == "ne" and step.invars[0] is step.invars[1]
            if is_unequal_to_itself or "nan" in operation or "finite" in operation:
                return True
            if operation in _REARRANGING:
                copies.update(step.outvars)
    return False
