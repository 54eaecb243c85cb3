"""Turns a mistake in a user's model into one message that points at their own line."""

import linecache
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Unit
from numpyro.primitives import Messenger

from epiberg.data.errors import InputError, require
from epiberg.inference.conditioning import pointwise
from epiberg.inference.target import is_observation, is_parameter

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_NOT_YET_KNOWN = (
    "A value is used here as a Python or NumPy number, but the model is compiled before the values of its "
    "parameters and columns are known. Use jax.numpy for numpy or math, and jnp.where for `if`. "
    "A size can come from len(), or from the .max() of `time` or of a column of text."
)
_TRACER_ERRORS = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)


class Mistake(InputError):
    """Its message already says where it is."""


class MissingColumn(KeyError):
    """A KeyError, so that a model which allows for an absent column still can."""


@contextmanager
def pointing_at(model: object) -> Iterator[None]:
    try:
        yield
    except (Mistake, MemoryError):
        raise
    except Exception as error:
        places = [(frame.f_code.co_filename, line, frame.f_globals) for frame, line in _frames(error)]
        ours = [place[:2] for place in places if not _is_library(place[0], place[2], model)]
        is_improper_prior = isinstance(error, NotImplementedError) and places[-1][:2] not in ours
        if is_improper_prior or not ours:
            raise
        raise mistake_at(model, *ours[-1], _explained(error)) from error


def mistake_at(model: object, file: str, line: int, problem: str) -> Mistake:
    in_notebook = "ipykernel" in file or file.startswith("<ipython")
    place = f"line {line} of its cell" if in_notebook else f"{Path(file).name}, line {line}"
    code = linecache.getline(file, line).strip()
    return Mistake(f"{type(model).__name__}, {place}: {problem}" + f"\n    {code}" * bool(code))


def mistake_in(model: object, method: Callable[..., Any], problem: str) -> Mistake:
    """At the method's last line, for a mistake in what it returns."""
    code = method.__code__
    return mistake_at(model, code.co_filename, max(line or 0 for *_, line in code.co_lines()), problem)


def _frames(error: BaseException) -> Iterator[tuple[Any, int]]:
    return traceback.walk_tb(error.__traceback__)


def _is_library(file: str, names: dict[str, Any], model: object) -> bool:
    module = names.get("__name__", "")
    if module.partition(".")[0] == "epiberg":
        return True
    return module != type(model).__module__ and (file.startswith(_INSTALLED) or file.startswith("<frozen"))


def _explained(error: Exception) -> str:
    if isinstance(error, InputError | MissingColumn):
        return str(error.args[0]) if error.args else type(error).__name__
    if isinstance(error, _TRACER_ERRORS):
        return _NOT_YET_KNOWN
    first = (str(error).strip().splitlines() or [""])[0].rstrip(".")
    if "shapes" in first:
        return f"The shapes do not match. {type(error).__name__}: {first}."
    return f"{type(error).__name__}: {first}."


class CheckedSites(Messenger):
    """Finds at each `sample` what NumPyro would find only later, when the user's line is out of sight."""

    def process_message(self, site: dict[str, Any]) -> None:
        if site["type"] in ("sample", "deterministic") and not (name := site["name"]).startswith("_"):
            require(
                "/" not in name, f"'{name}' cannot be saved. Leave out the '/', or give `scope` a divider."
            )
            require(name not in ("chain", "draw"), f"The results need the name '{name}'. Choose another.")
            require(
                not isinstance(site["value"], list | tuple | dict) or is_observation(site),
                f"'{name}' must be one array. Use jnp.stack, or give each part a name of its own.",
            )
        if is_parameter(site) and site["value"] is None:
            require(
                not site["fn"].support.is_discrete,
                f"'{site['name']}' is discrete: sum it out of the model, or make it continuous. If it is "
                "observed, give it `obs`.",
            )
        elif is_observation(site) and not site.get("_control_flow_done"):
            expected, given = site["fn"].shape(), jnp.shape(site["value"])
            require(
                isinstance(site["fn"], Unit) or _agree(expected, given),
                f"The shapes do not match: the distribution of '{site['name']}' has the shape {expected}, "
                f"and its observations have {given}.",
            )


def _agree(expected: tuple[int, ...], given: tuple[int, ...]) -> bool:
    """A column against a row would broadcast, and score every count against every mean."""
    try:
        return np.prod(np.broadcast_shapes(expected, given)) in (np.prod(expected), np.prod(given))
    except ValueError:
        return False


class FirstImpossible(Messenger):
    """In a run that is not compiled, raises at the first observation that has no chance."""

    def postprocess_message(self, site: dict[str, Any]) -> None:
        if not is_observation(site) or isinstance(scores := pointwise(site), jax.core.Tracer):
            return
        if (wrong := ~np.isfinite(scores)).any():
            same = np.shape(site["value"]) == wrong.shape
            value = f" the value {np.asarray(site['value'])[wrong][0]:g} of" if same else ""
            raise InputError(
                f"The data are impossible under the model's priors:{value} '{site['name']}' has no chance at "
                "any draw that was tried. Check the data and this distribution, or widen the priors."
            )
