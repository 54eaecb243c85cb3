"""Compiled code that raises at some values of its parameters, as a solver does when it gives up."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import jax
import numpy as np

from epiberg.data.errors import InputError

_CALLBACK_LOG = logging.getLogger("jax._src.callback")


class RaisedInRun(InputError):
    """The model raised an error as it ran, and not as it was traced."""


@contextmanager
def as_raised_in_run() -> Iterator[None]:
    """JAX would also log a page of traceback for every such error."""

    def silence(record: logging.LogRecord) -> bool:
        return False

    _CALLBACK_LOG.addFilter(silence)
    try:
        yield
    except (RuntimeError, ValueError) as error:
        if isinstance(error, InputError) or "callback" not in str(error).lower():
            raise
        reasons = [line.partition("Error: ")[2] for line in str(error).splitlines() if "Error: " in line]
        raise RaisedInRun(
            f"The model raised an error at some values of its parameters: {(reasons or [''])[-1].strip()} "
            "A solver must give NaN where it fails, so that the sampler can reject those values. Use "
            "epiberg.components.solve_ode, or pass throw=False to diffrax."
        ) from error
    finally:
        _CALLBACK_LOG.removeFilter(silence)


def one_at_a_time(whole: Callable[[int], Any], part: Callable[[int], Any], count: int) -> Any:
    """The results of `whole`, stacked. Where it raises they are NaN, except for any that `part` can give."""
    results, failure = {}, None
    for index in range(count):
        try:
            with as_raised_in_run():
                results[index] = jax.device_get(whole(index))
        except RaisedInRun as error:
            failure = error
    if not results:
        raise failure or ValueError("There are no draws.")
    blank = jax.tree.map(lambda leaf: np.full(np.shape(leaf), np.nan), next(iter(results.values())))
    for index in set(range(count)) - results.keys():
        known: dict[Any, Any] = {}
        with suppress(RaisedInRun), as_raised_in_run():
            known = dict(jax.tree.leaves_with_path(jax.device_get(part(index))))
        results[index] = jax.tree.map_with_path(known.get, blank)
    return jax.tree.map(lambda *draws: np.stack(draws), *(results[index] for index in range(count)))


def failed_cells(draws: np.ndarray) -> np.ndarray:
    """Which of (chain, draw, ...) are not finite. A cell that is NaN in every draw is only undefined."""
    if draws.dtype.kind != "f" or np.isfinite(draws).all():
        return np.zeros(draws.shape, bool)
    return ~np.isfinite(draws) & ~np.isnan(draws).all(axis=(0, 1))


def failed_draws(*groups: dict[str, np.ndarray]) -> np.ndarray:
    """Shaped (chain, draw): those in which any quantity failed."""
    each = [failed_cells(draws) for group in groups for draws in group.values()]
    return np.any([cells.reshape(*cells.shape[:2], -1).any(axis=-1) for cells in each], axis=0)
