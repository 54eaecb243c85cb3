"""Ordinary differential equations through diffrax. A failed solve gives NaN, which NUTS rejects and reports.

diffrax is imported only when a function is traced: it takes a second, which a cached run need not spend.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree

Field = Callable[[Array, Array, Any], Array]

_SQUARINGS = 6
_LONGEST_STEP = 0.4


def solve(
    field: Field,
    start: Array,
    times: Array,
    arguments: Any,
    rtol: float,
    atol: float,
    jumps: Array | None = None,
) -> Array:
    """The state at each of `times`, from `start` at the first. The field may change abruptly at `jumps`."""
    import diffrax

    controller: Any = diffrax.PIDController(rtol=rtol, atol=atol)
    if jumps is not None and len(jumps):
        controller = diffrax.ClipStepSizeController(controller, jump_ts=jumps)
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(field), diffrax.Tsit5(), times[0], times[-1], 0.25, start, arguments,  # type: ignore[arg-type]
        saveat=diffrax.SaveAt(ts=times), stepsize_controller=controller, adjoint=diffrax.ForwardMode(),
        max_steps=int(4 * rtol**-0.45), throw=False,
    )  # fmt: skip
    return jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys, jnp.nan)


def propagators(generators: Array) -> Array:
    """For each matrix A, the matrix that advances y′ = A y by one unit of time.

    On a linear system a Runge-Kutta step is a polynomial in A, and 64 equal steps are six squarings. That
    gives diffrax's own answer for every starting state at once, with no loop to differentiate.
    """
    short = generators / 2**_SQUARINGS
    identity = jnp.eye(generators.shape[-1])
    advance = jnp.zeros_like(short)
    for coefficient in _step_polynomial()[::-1]:
        advance = small_product(advance, short) + coefficient * identity
    for _ in range(_SQUARINGS):
        advance = small_product(advance, advance)
    return jnp.where(jnp.abs(short).max() < _LONGEST_STEP, advance, jnp.nan)


def small_product(left: Array, right: Array) -> Array:
    """`left @ right`, which for a few rows costs more in calling a library than in arithmetic."""
    return (left[..., None] * right[..., None, :, :]).sum(axis=-2)


@cache
def _step_polynomial() -> list[float]:
    """Stepping a system that shifts each state into the next leaves one coefficient in each."""

    def step() -> list[float]:
        import diffrax

        solver = diffrax.Tsit5()
        with jax.enable_x64(True):
            problem = diffrax.ODETerm(lambda _, y, __: jnp.pad(y[:-1], (1, 0))), 0.0, 1.0, jnp.eye(7)[0], None
            return solver.step(*problem, solver.init(*problem), False)[0].tolist()

    with ThreadPoolExecutor(1) as outside_any_trace:
        return outside_any_trace.submit(step).result()


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiated_forwards(function: Callable[[Any, Any], Array], parameters: Any, fixed: Any) -> Array:
    """`function(parameters, fixed)`, whose gradient comes from a forward-mode Jacobian in `parameters`.

    With few parameters that is several times faster than reversing through an adaptive solver.
    """
    return function(parameters, fixed)


@differentiated_forwards.defjvp
def _push_forward(function: Callable[[Any, Any], Array], primals: Any, tangents: Any) -> tuple[Array, Array]:
    flat, unflatten = ravel_pytree(primals[0])
    jacobian, value = jax.jacfwd(lambda flat: (function(unflatten(flat), primals[1]),) * 2, has_aux=True)(
        flat
    )
    return value, jacobian @ ravel_pytree(tangents[0])[0]


def forwards_where_needed(function: Callable[..., Array], *arguments: Any) -> Array:
    """As `differentiated_forwards`, where it is not known beforehand which arguments are parameters."""
    leaves, structure = jax.tree.flatten(arguments)

    @jax.custom_jvp
    def on_leaves(*leaves: Any) -> Array:
        return function(*jax.tree.unflatten(structure, leaves))

    @partial(on_leaves.defjvp, symbolic_zeros=True)
    def push(primals: Any, tangents: Any) -> tuple[Array, Array]:
        moving = {place: each for place, each in enumerate(tangents) if not isinstance(each, SymbolicZero)}

        def of_moving(values: dict[int, Array], fixed: Any) -> Array:
            merged = [values.get(place, leaf) for place, leaf in enumerate(fixed)]
            return function(*jax.tree.unflatten(structure, merged))

        return _push_forward(of_moving, ({place: primals[place] for place in moving}, primals), (moving,))

    return on_leaves(*leaves)
