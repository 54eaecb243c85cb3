"""The publication's simulation study: bias and interval coverage of the posterior over nine designs."""

import jax
import numpy as np
import pandas as pd
from jax import Array

from epiberg.data.errors import require, require_within
from epiberg.data.option_names import option
from epiberg.inference.compiling import compiled
from epiberg.inference.runtime import fitting_context, on_all_cores
from epiberg.inference.settings import Progress, silent
from epiberg.models.estimates import BOUNDS
from epiberg.models.removal.default_prior import draw_by_weighting
from epiberg.models.removal.detection import Detection, default_range
from epiberg.models.removal.exact import Exact, integrate, size_figures, size_needed
from epiberg.models.removal.lattice import Lattice, build_lattice
from epiberg.simulators.removal import screen

POPULATION = np.array([200, 250, 300, 350, 380])
CHANCES = (
    (0.15, 0.225, 0.12, 0.225, 0.3),
    (0.13, 0.25, 0.1, 0.2, 0.15),
    (0.2, 0.2, 0.2, 0.2, 0.2),
    (0.2, 0.2, 0.1, 0.15, 0.25),
    (0.18, 0.1, 0.15, 0.25, 0.15),
)
DESIGNS = [
    (chances, extra) for row, chances in enumerate(CHANCES) for extra in ((0, 50, 100) if row < 2 else (0,))
]
_BATCH, _DRAWS, _WEIGHTED_TOGETHER = 25, 2000, 250


def simulation_study(replicates: int = 500, seed: int = 0, progress: Progress = silent) -> pd.DataFrame:
    """A row for each design, prior and round. The `published` prior estimates α from each data set, and the
    `true` one is the same uniform with α at the true p. The `default` one is that of a default fit."""
    require_within("replicates", replicates, 1, 100_000)
    require(seed >= 0, f"{option('seed')} must be zero or more, not {seed}.")
    tables = []
    with fitting_context():
        for design, (chances, extra) in enumerate(DESIGNS):
            progress("Simulating and fitting", design / len(DESIGNS))
            truth, effort = POPULATION + extra, np.array(chances) / chances[0]
            found = screen(truth, np.array(chances), replicates, rng := np.random.default_rng([seed, design]))
            published = [default_range(row, effort, "flat") for row in found]
            fallbacks = np.mean([name == "fallback" for *_, name in published])
            fits = {
                "published": fit_together(found, effort, [bounds[:2] for bounds in published]),
                "true": fit_together(found, effort, [(chances[0] / 4, 7 * chances[0] / 4)] * len(found)),
                "default": fit_by_default(found, effort, rng),
            }
            for prior, (mean, median, lower, upper) in fits.items():
                table = {
                    "chances": " ".join(map(str, chances)),
                    "first_population": truth[0],
                    "prior": prior,
                    "round": np.arange(len(truth)) + 1,
                    "truth": truth,
                    "mean_estimate": mean.mean(axis=0),
                    "relative_bias": mean.mean(axis=0) / truth - 1,
                    "median_estimate": np.median(median, axis=0),
                    "coverage": ((lower <= truth) & (truth <= upper)).mean(axis=0),
                    "fallback_share": fallbacks * (prior == "published"),
                }
                tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def fit_by_default(found: np.ndarray, effort: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As `fit_together`, under the default prior."""
    figures = []
    for first in range(0, len(found), _WEIGHTED_TOGETHER):
        draws = draw_by_weighting(found[first : first + _WEIGHTED_TOGETHER], effort, _DRAWS, rng)
        figures.append([draws.mean(axis=1), *np.quantile(draws, [0.5, *BOUNDS], axis=1)])
    return np.concatenate(figures, axis=1)


def fit_together(found: np.ndarray, effort: np.ndarray, ranges: list[tuple[float, float]]) -> np.ndarray:
    """Posterior mean, median and bounds under uniform priors, each shaped (data set, round).

    Priors this narrow need no search for the posterior's range, and a coarser lattice than a single fit.
    """
    priors = [Detection(None, 1.0, low, min(high, 1 / effort.max())) for low, high in ranges]
    lattices = []
    for row, prior in zip(found, priors, strict=True):
        cap = 4 * size_needed(row, effort, prior) + row.sum()
        lattices.append(build_lattice(row.astype(float), effort, 1.0, cap, cell=0.02))
    lengths = np.array([len(lattice.sizes) for lattice in lattices])
    batches = [
        np.resize(same[first : first + _BATCH], _BATCH)
        for same in (np.flatnonzero(lengths == length) for length in np.unique(lengths))
        for first in range(0, len(same), _BATCH)
    ]
    figures = np.empty((4, *found.shape))

    def fit(batch: np.ndarray) -> None:
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *((lattices[i], priors[i]) for i in batch))
        for index, *posterior in zip(batch, *map(np.asarray, _integrate_batch(*stacked)), strict=True):
            columns = size_figures(Exact(lattices[index], *posterior))
            figures[:, index] = [columns[name] for name in ("mean", "median", "lower", "upper")]

    on_all_cores(fit, batches)
    return figures


@compiled()
def _integrate_batch(lattices: Lattice, priors: Detection) -> tuple[Array, Array, Array]:
    return jax.vmap(lambda lattice, prior: integrate(lattice, prior, False, 32, 0))(lattices, priors)
