"""A user's model, fitted by epiberg and by plain NumPyro to the same effective draws, in fresh processes.

Both sides run the same function in double precision, with four chains. Imports are left out. NumPyro's chains
run in parallel, except on diffrax's reverse-mode gradient, which fails there.
"""

import json
import runpy
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from measuring import REFERENCE, report, run_process
from numpyro import distributions as dist
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_median

import epiberg
from epiberg.components import RandomWalk, renewal, weekday_effect
from epiberg.inference.runtime import fitting_context

PILOT_DRAWS = 1000


@dataclass(frozen=True)
class Growth(epiberg.Model):
    def __call__(self, data):
        rate, first = numpyro.sample("rate", dist.Normal(0, 0.5)), numpyro.sample("first", dist.Normal(8, 2))
        size = numpyro.sample("size", dist.LogNormal(3, 1.5))
        numpyro.sample(
            "cases", dist.NegativeBinomial2(jnp.exp(first + rate * data["time"]), size), obs=data["cases"]
        )


@dataclass(frozen=True)
class PlainSeir(epiberg.Model):
    """As it would be written with no components."""

    def __call__(self, data):
        r0 = numpyro.sample("r0", dist.LogNormal(jnp.log(1.4), 0.25))
        seed, scale = (
            numpyro.sample("seed", dist.LogNormal(-8, 1)),
            numpyro.sample("scale", dist.LogNormal(13, 2)),
        )

        def field(t, y, _):
            infection, onset = r0 / 1.5 * y[0] * y[2], y[1] / 1.5
            return jnp.array([-infection, infection - onset, onset - y[2] / 1.5, onset])

        days = 7.0 * jnp.arange(len(data["cases"]) + 1)
        start = jnp.array([1 - seed, seed / 2, seed / 2, 0])
        solved = diffrax.diffeqsolve(
            diffrax.ODETerm(field), diffrax.Tsit5(), 0, days[-1], 1.0, start,
            saveat=diffrax.SaveAt(ts=days), stepsize_controller=diffrax.PIDController(1e-6, 1e-9),
            max_steps=256, throw=False,
        )  # fmt: skip
        size = numpyro.sample("size", dist.LogNormal(3, 1.5))
        expected = scale * jnp.diff(solved.ys[:, 3]) + 1e-6
        numpyro.sample(
            "cases", dist.NegativeBinomial2(expected, size, validate_args=False), obs=data["cases"]
        )


@dataclass(frozen=True)
class Renewal(epiberg.SeriesModel):
    def expected(self, periods, data):
        step, first = (
            numpyro.sample("step", dist.HalfNormal(0.05)),
            numpyro.sample("first", dist.LogNormal(3, 2)),
        )
        rt = jnp.exp(numpyro.sample("log_rt", RandomWalk(0.5, 0.5, step, periods)))
        return renewal(rt, epiberg.delays.gamma(mean=4, sd=2), first) * weekday_effect()[data["weekday"]]


def england(last):
    table = pd.read_csv(REFERENCE / "pandemic2009" / "england_2009_weekly.csv")
    return table[table["date"].between("2009-08-31", last)]


Seir = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "seir.py"))["Seir"]
CASES = {
    "Exponential growth": (Growth(), england("2009-10-19")),
    "SEIR in plain diffrax": (PlainSeir(), england("2009-12-14")),
    "SEIR from the components": (Seir(), england("2009-12-14")),
    "Renewal with a daily walk": (Renewal(), REFERENCE / "outbreaks" / "italy_confirmed_2020.csv"),
}


def least_effective(draws):
    return min(float(effective_sample_size(np.asarray(each, float)).min()) for each in draws)


def ours(name):
    compiled, run = [], epiberg.fit  # which imports it

    def note(event, seconds, **details):
        compiled.extend([seconds] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(note)
    found = []
    for _ in range(2):
        began, before = time.perf_counter(), len(compiled)
        fit = run(*CASES[name])
        found.append({"seconds": time.perf_counter() - began, "compiled": compiled[before:]})
    names = [each for each in fit.record["details"]["parameters"] if not each.startswith("_")]
    return found, names, least_effective(fit.tree["posterior"][each] for each in names)


def plain(name, draws, *names):
    numpyro.set_host_device_count(4)
    model, table = CASES[name]
    how = "sequential" if isinstance(model, PlainSeir) else "parallel"
    with fitting_context():
        data = model.prepare(table).arrays
    numpyro.enable_x64()
    began = time.perf_counter()
    kernel = NUTS(lambda: model(data), init_strategy=init_to_median)
    mcmc = MCMC(
        kernel, num_warmup=1000, num_samples=int(draws), num_chains=4, chain_method=how, progress_bar=False
    )
    mcmc.run(jax.random.key(0))
    drawn = jax.device_get(mcmc.get_samples(group_by_chain=True))
    return time.perf_counter() - began, least_effective(drawn[each] for each in names)


def apart(*arguments):
    with tempfile.TemporaryDirectory() as empty_cache:
        return json.loads(run_process([sys.executable, __file__, *arguments], empty_cache)[2])


def main(names):
    for name in names or CASES:
        (first, second), parameters, effective = apart("ours", name)
        _, theirs = apart("plain", name, PILOT_DRAWS, *parameters)
        seconds, theirs = apart("plain", name, round(PILOT_DRAWS * effective / theirs), *parameters)
        report(f"{name}: first fit, to {effective:,.0f} effective draws", f"{first['seconds']:.1f} s")
        report(f"  plain NumPyro, to {theirs:,.0f}", f"{seconds:.1f} s")
        report("  ours over NumPyro's", f"{first['seconds'] / seconds:.2f}", "at most 1")
        report("  second fit", f"{second['seconds']:.1f} s")
        for which, fit, target in (("first", first, ""), ("second", second, "none")):
            report(
                f"  compiled by the {which}",
                f"{len(fit['compiled'])} in {sum(fit['compiled']):.2f} s",
                target,
            )


if __name__ == "__main__":
    if side := {"ours": ours, "plain": plain}.get("".join(sys.argv[1:2])):
        print(json.dumps(side(*sys.argv[2:])))
    else:
        main(sys.argv[1:])
