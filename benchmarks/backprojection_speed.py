"""Back-projection's speed, beside a plain non-centred NumPyro model of the same posterior."""

import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from epidemics import simulate
from measuring import EPIBERG, REFERENCE, best_of, first_and_cached, report, run_process
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS

import epiberg
from epiberg.data.cgroups import cores
from epiberg.inference.coordinates import potential_at
from epiberg.inference.diagnostics import diagnose
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Sampling
from epiberg.models.backprojection.classical import bootstrap
from epiberg.workflows.posterior import Posterior

HONG_KONG = REFERENCE / "onset" / "sars_hong_kong_2003.csv"
MODEL = epiberg.BackProjection(epiberg.delays.parse("sars"), noise="poisson", weekday=False)


def plain_model(counts, matrix, level):
    roughness = numpyro.sample("roughness", MODEL.roughness)
    persistence = numpyro.sample("persistence", MODEL.persistence)
    shocks = numpyro.sample("shocks", dist.Normal().expand([matrix.shape[1]]))
    first = shocks[1] / jnp.sqrt(1 - persistence**2)
    _, later = jax.lax.scan(lambda slope, shock: (persistence * slope + shock,) * 2, first, shocks[2:])
    steps = jnp.concatenate([level[0] + level[1] * shocks[:1], roughness * jnp.append(first, later)])
    infections = numpyro.deterministic("infections", jnp.exp(jnp.cumsum(steps)))
    numpyro.sample("counts", dist.Poisson(matrix @ infections), obs=counts)


def least_ess(draws):
    return diagnose(
        {name: np.asarray(draws[name]) for name in ("infections", "roughness", "persistence")}
    ).min_ess_bulk


def effective_samples_a_second():
    """Both run on every core, with warm-up counted and compilation left out."""
    epiberg.fit(MODEL, HONG_KONG)
    began = time.perf_counter()
    fit = epiberg.fit(MODEL, HONG_KONG, seed=1)
    ours = least_ess(fit.tree["posterior"]) / (time.perf_counter() - began)

    with fitting_context():
        dataset = MODEL.prepare(HONG_KONG)
        matrix = dataset.source.operator(dataset.arrays["lags"][0], dataset.arrays["completeness"]).toarray()

        def run(warmup, draws):
            mcmc = MCMC(
                NUTS(plain_model),
                num_warmup=warmup,
                num_samples=draws,
                num_chains=cores(),
                progress_bar=False,
            )
            began = time.perf_counter()
            mcmc.run(
                jax.random.key(1),
                dataset.arrays["counts"],
                matrix,
                dataset.arrays["level"],
                extra_fields=["num_steps"],
            )
            jax.block_until_ready(mcmc.get_samples())
            return mcmc, time.perf_counter() - began

        run(20, 1)
        overhead = run(20, 1)[1]
        jax.clear_caches()
        run(500, 1000)
        mcmc, seconds = run(500, 1000)
    plain = least_ess(mcmc.get_samples(group_by_chain=True)) / (seconds - overhead)
    steps = (
        float(fit.tree["sample_stats"]["n_steps"].mean()),
        np.asarray(mcmc.get_extra_fields()["num_steps"]).mean(),
    )
    report("Gradients a draw, ours and plain", "{:.0f} and {:.0f}".format(*steps))
    report("Effective samples a second, ours (whole fit) and plain", f"{ours:.0f} and {plain:.1f}")
    report("  ratio", f"{ours / plain:.1f}", "at least 5")


def gradient_seconds(days):
    """One gradient as NUTS takes it, change of coordinates included."""
    rng = np.random.default_rng(0)
    onsets = np.concatenate(
        [
            simulate("wave", 50, MODEL.incubation, rng, 107)[1] + rng.poisson(2, 107)
            for _ in range(days // 107)
        ]
    )
    with fitting_context():
        posterior = Posterior(MODEL, MODEL.prepare(pd.Series(onsets)), Sampling())
        target, start = posterior.target, posterior.start()

        @jax.jit
        def descend(z, coordinates, data):
            gradient = jax.grad(lambda z: potential_at(target, z, coordinates, data))
            return jax.lax.fori_loop(0, 2000, lambda _, z: z - 1e-6 * gradient(z), z)

        arguments = jax.device_put((start.points[0], start.coordinates, posterior.data))
        return best_of(5, lambda: descend(*arguments).block_until_ready()) / 2000


def bootstrap_seconds():
    model = epiberg.BackProjection(MODEL.incubation, method="ems", smooth=10, bootstraps=200)
    grid = model.prepare(HONG_KONG).source
    operator = grid.operator(MODEL.incubation.published_pmf(grid.steps), grid.completeness(None, 0))
    with fitting_context():
        return best_of(3, lambda: bootstrap(model, operator, grid.observed, 0))


def main():
    numpyro.set_host_device_count(cores())
    report("epiberg --help", f"{min(run_process([EPIBERG, '--help'])[0] for _ in range(5)):.2f} s", "0.3 s")
    for name, arguments, target in (
        ("Removal, Taipei", ["removal", epiberg.data.example("taipei_saunas")], ""),
        ("Back-projection, Hong Kong", ["backproject", HONG_KONG, "--incubation", "sars"], "10 s cached"),
    ):
        report(
            f"{name}: whole process, first run and cached",
            "{:.1f} s and {:.1f} s".format(*first_and_cached(*arguments)),
            target,
        )
    report("200 EMS bootstraps", f"{bootstrap_seconds():.3f} s", "0.3 s")
    short, long, longer = map(gradient_seconds, (107, 1070, 5350))
    report(
        "A gradient at 107, 1,070 and 5,350 days",
        f"{1e6 * short:.0f}, {1e6 * long:.0f}, {1e6 * longer:.0f} µs",
    )
    report("  ratio for ten times the days", f"{long / short:.1f}", "at most 15")
    effective_samples_a_second()


if __name__ == "__main__":
    main()
