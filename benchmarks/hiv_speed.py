"""The Taiwan fits' speed, beside the same posteriors under plain NUTS (and default diffrax, for the ODE)."""

import time
from unittest import mock

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from measuring import first_and_cached, report
from numpyro.infer import NUTS, init_to_median

import epiberg
from epiberg.inference.diagnostics import diagnose
from epiberg.inference.runtime import fitting_context
from epiberg.simulators.underreporting import State, change

EARLY, LATE = map(epiberg.data.example, ("taiwan_hiv_1984_2000", "taiwan_hiv_2000_2014"))
PLAIN_WARMUP, PLAIN_DRAWS = 400, 500


def default_diffrax(start, rates, changes, years):
    """As in diffrax's own introduction: Dopri5, a PID controller and reverse-mode gradients."""
    term = diffrax.ODETerm(lambda _, state, rates: jnp.stack(change(State(*state), rates, 1.0)))
    solution = diffrax.diffeqsolve(
        term, diffrax.Dopri5(), 0, years, 0.1, jnp.stack(start), rates, throw=False,
        saveat=diffrax.SaveAt(ts=jnp.arange(years + 1.0)),
        stepsize_controller=diffrax.PIDController(1e-5, 1e-5),
    )  # fmt: skip
    return State(*solution.ys.T)


def compare(name, model, source, judged):
    """Seconds for each 400 effective draws, warm-up counted and compilation left out.

    Reverse-mode diffrax cannot run in NumPyro's parallel chains, so the peer runs one chain, and is credited
    with twice its effective draws for the second core.
    """
    epiberg.fit(model, source)
    began = time.perf_counter()
    fit = epiberg.fit(model, source, seed=1)
    seconds = time.perf_counter() - began
    ours = 400 * seconds / diagnose({k: fit.tree["posterior"][k].to_numpy() for k in judged}).min_ess_bulk

    with fitting_context(), mock.patch("epiberg.models.hiv.ode.model.run_linear", default_diffrax):
        data = model.prepare(source).arrays
        kernel = NUTS(lambda: model(jax.device_put(data)), init_strategy=init_to_median)
        state = kernel.init(jax.random.key(1), PLAIN_WARMUP, None, (), {})
        chain = jax.jit(
            lambda s: jax.lax.scan(
                lambda s, _: (s := kernel.sample(s, (), {}), s.z), s, length=PLAIN_WARMUP + PLAIN_DRAWS
            )[1]
        )
        compiled = chain.lower(state).compile()
        began = time.perf_counter()
        draws = jax.block_until_ready(compiled(state))
        seconds = time.perf_counter() - began
    plain = (
        400
        * seconds
        / (2 * diagnose({k: np.asarray(draws[k])[None, PLAIN_WARMUP:] for k in judged}).min_ess_bulk)
    )
    report(f"{name}: seconds for 400 effective draws, ours and plain", f"{ours:.2f} and {plain:.1f}")
    report("  ratio", f"{plain / ours:.1f}", "at least 3")


def main():
    anchored = ["discrete", LATE, "--anchor", "2000:mean=1796,sd=300", "--until", 2011]
    for name, arguments in {
        "ODE": ["ode", EARLY],
        "ODE from 1993": ["ode", EARLY, "--from", 1993],
        "ODE, two changes and LOO": ["ode", EARLY, "--change", 1993, "--change", 1997],
        "Discrete, drifting": anchored,
        "Discrete, periods": [*anchored, "--periods", "2004,2007"],
    }.items():
        report(
            f"{name}: whole process, first run and cached",
            "{:.1f} s and {:.1f} s".format(*first_and_cached("hiv", *arguments)),
            "10 s cached",
        )
    compare("ODE", epiberg.HivOde(), EARLY, ["progression_undetected", "overdispersion"])
    discrete = epiberg.HivDiscrete(epiberg.Anchor(2000, 1796, 300), last_year=2011)
    compare("Discrete", discrete, LATE, ["anchor", "growth_drift", "reporting_drift"])


if __name__ == "__main__":
    main()
