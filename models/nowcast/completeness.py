"""How complete the latest counts are, by a quick nowcast, in a form that another model can use."""

from typing import NamedTuple

import numpy as np

from epiberg.data.errors import require
from epiberg.data.triangle import Triangle
from epiberg.inference.target import Data, Draws
from epiberg.models.nowcast import equations
from epiberg.models.nowcast.future import recent_hazards
from epiberg.models.nowcast.mode import Mode, by_effect, find_mode
from epiberg.models.nowcast.model import Nowcast
from epiberg.models.nowcast.window import Window

COMPONENTS = 3
_DRAWS = 1000
_USUAL_NOISE = 0.1


class Completeness(NamedTuple):
    """Of a triangle's last periods, whose reports are not all in. There may be none.

    The share reported so far is `share * exp(components @ z)`, for independent standard normal z.

    Attributes:
        share: zero where no report could have come yet.
        noise: the coefficient of variation that a count has besides, through being partly reported.
        to_come: draws of the reports that are still to come, shaped (draw, period).
        in_outage: whether reporting has broken off, and not yet resumed.
    """

    max_delay: int
    share: np.ndarray
    components: np.ndarray
    noise: np.ndarray
    to_come: np.ndarray
    in_outage: bool = False


def completeness_of(triangle: Triangle) -> Completeness:
    """It raises an InputError if the triangle cannot show it."""
    model = Nowcast()
    dataset = model.arrange(triangle)
    window, data = dataset.source, dataset.arrays
    rows = np.flatnonzero(window.real & (window.periods + window.max_delay > triangle.as_of))
    if not len(rows):
        nothing = np.zeros(0)
        return Completeness(window.max_delay, nothing, np.zeros((0, COMPONENTS)), nothing, np.zeros((1, 0)))
    mode = find_mode(data)
    require(mode.converged, f"{triangle.origin.name}: its nowcast did not converge.")
    rng = np.random.default_rng(0)  # these draws are part of the data's preparation, which has no seed
    draws = _draws(mode, rng)
    eventual = model.derive({name: each[None] for name, each in draws.items()}, dataset, rng)["eventual"]
    to_come = (eventual[0, :, -len(rows) :] - data["reported"][rows]).clip(0)

    shares = _shares(window, data, draws, rows, rng)
    is_seen = window.seen[rows].any(axis=1)
    logs = np.log(shares.clip(1e-12)) * is_seen
    share = np.exp(logs.mean(axis=0)) * is_seen
    some = {name: draws[f"_{name}"][:50] for name in mode.shapes}
    cells = equations.expected_counts(np, some, data).mean(axis=0)[rows]
    expected = cells.sum(axis=1) + 1e-12
    # A count that is made of few cells has all of their noise, which evens out as the others come in.
    variance = np.exp(2 * mode.overdispersion[0]) * (cells**2).sum(axis=1) / expected**2 * (1 - share)
    components, rest = _principal_components(logs, 1 / (1 / expected + variance + _USUAL_NOISE**2))
    noise, in_outage = np.sqrt(variance + rest), window.now in window.closures.outages
    return Completeness(window.max_delay, share, components, noise, to_come.astype(np.float32), in_outage)


def _draws(mode: Mode, rng: np.random.Generator) -> Draws:
    x = mode.coefficients + rng.normal(size=(_DRAWS, len(mode.root))) @ mode.root.T
    draws = {"overdispersion": np.exp(rng.normal(*mode.overdispersion, _DRAWS))}
    for (name, part), log_scale in zip(by_effect(x, mode.shapes).items(), mode.log_scales, strict=True):
        draws |= {f"_{name}": part, f"{name}_sd": np.full(_DRAWS, np.exp(log_scale))}
    return draws


def _shares(
    window: Window, data: Data, draws: Draws, rows: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Of the reports that come within the longest delay, shaped (draw, row)."""
    shares = []
    for _, hazards in recent_hazards(window, data, draws, rng):
        hazard = hazards[:, rows - window.recent.start]
        so_far, in_all = (-np.expm1(-each.sum(axis=-1)) for each in (hazard * window.known[rows], hazard))
        shares.append(so_far / in_all.clip(1e-300))
    return np.concatenate(shares)


def _principal_components(logs: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the variance that they leave. The weights favour periods whose counts say most."""
    centred = logs - logs.mean(axis=0)
    scores = np.linalg.svd(centred * np.sqrt(weights), full_matrices=False)[0][:, :COMPONENTS]
    components = centred.T @ scores / np.sqrt(len(logs))
    components *= np.where(components.sum(axis=0) < 0, -1, 1)
    rest = (centred.var(axis=0) - (components**2).sum(axis=1)).clip(0)
    return np.pad(components, ((0, 0), (0, COMPONENTS - components.shape[1]))), rest
