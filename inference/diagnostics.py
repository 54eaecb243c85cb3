"""Convergence diagnostics (Gelman and Rubin 1992; Vehtari et al. 2021, Bayesian Analysis 16:667).

They agree with ArviZ's, but treat all quantities in one pass: a curve has hundreds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft, special

from epiberg.inference.quantiles import quantiles
from epiberg.inference.runtime import on_all_cores

MAX_RHAT = 1.01
MIN_ESS = 400
MIN_EBFMI = 0.3
MAX_TREE_DEPTH, MAX_SHARE_AT_DEPTH_LIMIT = 10, 0.1
COLUMNS = ("rhat", "gelman_rubin", "ess_bulk", "ess_tail")
_SERIES_AT_ONCE = 32


@dataclass(frozen=True)
class Diagnostics:
    """Whether a fit converged. The figures are None for methods that run no chains.

    Attributes:
        table: each quantity's worst R-hat, classical √R̂, and bulk and tail effective sample size.
        min_ebfmi: the worst chain's E-BFMI, which is low when NUTS is slow to reach the tails.
        share_at_max_tree_depth: of draws whose trajectory was stopped before it turned back.
        abandoned_divergences: in earlier attempts, which had larger steps.
        funnel: the parameter along which the posterior narrows to a neck that the chains missed.
    """

    converged: bool
    verdict: str
    max_rhat: float | None = None
    max_gelman_rubin: float | None = None
    min_ess_bulk: float | None = None
    min_ess_tail: float | None = None
    divergences: int = 0
    table: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False, compare=False)
    min_ebfmi: float | None = None
    share_at_max_tree_depth: float | None = None
    abandoned_divergences: int = 0
    funnel: str | None = None

    def __str__(self) -> str:
        return self.verdict

    def to_record(self) -> dict[str, Any]:
        figures = {name: value for name, value in vars(self).items() if name not in ("table", "converged")}
        return figures | {"by_quantity": self.table.to_dict("index")}

    @classmethod
    def from_record(cls, converged: bool, record: Mapping[str, Any]) -> "Diagnostics":
        figures = {name: value for name, value in record.items() if name != "by_quantity"}
        return cls(converged, **figures, table=pd.DataFrame.from_dict(record["by_quantity"], orient="index"))


def diagnose(draws: Mapping[str, np.ndarray], divergences: int = 0) -> Diagnostics:
    """Judge arrays shaped (chain, draw, ...)."""
    names, batches = [], []
    for name, values in draws.items():
        series = np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0)
        series = series[~np.isnan(series).all(axis=(1, 2))]
        names += [name] * len(series)
        batches += [series[at : at + _SERIES_AT_ONCE] for at in range(0, len(series), _SERIES_AT_ONCE)]
    figures = np.concatenate(on_all_cores(statistics, batches), axis=1)
    by_quantity = pd.DataFrame(figures.T, names, COLUMNS).groupby(level=0, sort=False)
    table = by_quantity.agg(dict(zip(COLUMNS, ("max", "max", "min", "min"), strict=True)))
    rhat, classical = table[["rhat", "gelman_rubin"]].max()
    bulk, tail = table[["ess_bulk", "ess_tail"]].min()
    return judged(Diagnostics(False, "", rhat, classical, bulk, tail, divergences, table))


def diagnose_nuts(draws: Mapping[str, np.ndarray], stats: Mapping[str, np.ndarray]) -> Diagnostics:
    energy = np.asarray(stats["energy"])
    ebfmi = (np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1, ddof=1).clip(1e-300)
    return judged(
        diagnose(draws, int(stats["diverging"].sum())),
        min_ebfmi=float(ebfmi.min()),
        share_at_max_tree_depth=float((stats["n_steps"] >= 2**MAX_TREE_DEPTH - 1).mean()),
    )


def diagnose_together(draws: Mapping[str, np.ndarray], fits: Sequence[Diagnostics]) -> Diagnostics:
    """For draws from several runs of NUTS, which stand or fall together."""
    return judged(
        diagnose(draws, sum(fit.divergences for fit in fits)),
        min_ebfmi=min(fit.min_ebfmi or 0 for fit in fits),
        share_at_max_tree_depth=max(fit.share_at_max_tree_depth or 0 for fit in fits),
        abandoned_divergences=sum(fit.abandoned_divergences for fit in fits),
        funnel=next((fit.funnel for fit in fits if fit.funnel), None),
    )


def judged(figures: Diagnostics, **more: Any) -> Diagnostics:
    """With these further figures, and the verdict on them all."""
    figures = replace(figures, **more)
    rhat, ess = figures.table["rhat"].max(), figures.table[["ess_bulk", "ess_tail"]].min(axis=None)
    faults = []
    if not rhat <= MAX_RHAT:
        worst = figures.table["rhat"].idxmax()
        faults.append(f"the chains disagree on {worst} (R-hat {rhat:.3f}, above {MAX_RHAT})")
    if not ess >= MIN_ESS:
        faults.append(f"too few effective draws ({np.floor(ess):.0f}, under {MIN_ESS})")
    if faults := faults + trajectory_faults(figures):
        verdict = f"Not converged: {'; '.join(faults)}. Do not use these estimates."
        if trajectory_faults(figures):
            verdict += (
                " If a model of your own draws effects about a fitted scale, write them in the non-centred "
                "form: standard normals, multiplied by the scale."
            )
        return replace(figures, converged=False, verdict=verdict)
    verdict = f"Converged: the chains agree (R-hat at most {rhat:.3f})"
    if figures.min_ebfmi is not None:
        verdict += f" and reach the tails (E-BFMI at least {np.floor(100 * figures.min_ebfmi) / 100:.2f})"
    verdict += f", with at least {ess:,.0f} effective draws and no divergences."
    if figures.abandoned_divergences:
        verdict += f" An earlier attempt, with larger steps, had {figures.abandoned_divergences}."
    if figures.share_at_max_tree_depth:
        verdict += f" {_share(figures.share_at_max_tree_depth)} were cut short, which is within the limit."
    return replace(figures, converged=True, verdict=verdict)


def trajectory_faults(figures: Diagnostics) -> list[str]:
    """Those that more draws would not cure."""
    faults = []
    if count := figures.divergences:
        faults.append(f"{count} divergent transition{'s' * (count > 1)}")
    if figures.min_ebfmi is not None and not figures.min_ebfmi >= MIN_EBFMI:
        faults.append(
            f"the chains are slow to reach the tails (E-BFMI {np.floor(100 * figures.min_ebfmi) / 100:.2f}, "
            f"under {MIN_EBFMI})"
        )
    if (cut_short := figures.share_at_max_tree_depth or 0) > MAX_SHARE_AT_DEPTH_LIMIT:
        faults.append(
            f"{_share(cut_short)} were cut short at the greatest tree depth "
            f"(over {100 * MAX_SHARE_AT_DEPTH_LIMIT:.0f} %)"
        )
    if figures.funnel:
        count = figures.abandoned_divergences
        faults.append(
            f"the posterior narrows to a funnel along {figures.funnel}, whose neck the chains missed"
            + f" after {count} divergence{'s' * (count > 1)} with larger steps" * bool(count)
        )
    return faults


def _share(share: float) -> str:
    return f"{np.ceil(1000 * share) / 10:g} % of draws"


def statistics(series: np.ndarray) -> np.ndarray:
    """The four COLUMNS for each of (series, chain, draw). A series that is not finite fails them all."""
    broken = ~np.isfinite(series).all(axis=(1, 2))
    series = np.where(broken[:, None, None], 0.0, series)
    half = series.shape[2] // 2
    split = np.concatenate([series[..., :half], series[..., -half:]], axis=1)
    low, median, high = quantiles(series.reshape(len(series), 1, 1, -1), [0.05, 0.5, 0.95])
    scores = _normal_scores(split)
    figures = np.array(
        [
            np.maximum(gelman_rubin(scores), gelman_rubin(_normal_scores(np.abs(split - median)))),
            gelman_rubin(series if series.shape[1] > 1 else split),
            _effective_size(scores),
            np.minimum(_effective_size(split <= low), _effective_size(split <= high)),
        ]
    )
    return np.where(broken, np.array([[np.inf], [np.inf], [0], [0]]), figures)


def gelman_rubin(series: np.ndarray) -> np.ndarray:
    """√R̂ = √(((n − 1)/n W + B/n) / W) for each of (series, chain, draw); 1 for a constant."""
    n = series.shape[2]
    within = series.var(axis=2, ddof=1).mean(axis=1)
    between = n * series.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = ((n - 1) / n * within + between / n) / within
    return np.where(np.ptp(series, axis=(1, 2)) == 0, 1.0, np.sqrt(ratio))


def _normal_scores(series: np.ndarray) -> np.ndarray:
    flat = series.reshape(len(series), -1)
    size = flat.shape[1]
    order = flat.argsort(axis=1) + size * np.arange(len(flat))[:, None]  # flat indices are the quickest
    ordered = flat.take(order)
    twice_rank = np.tile(2 * np.arange(size), (len(flat), 1))
    for tied in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1)):
        _, first, repeats = np.unique(ordered[tied], return_index=True, return_counts=True)
        twice_rank[tied] = np.repeat(2 * first + repeats - 1, repeats)
    score_of = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(flat.size)
    scores[order] = score_of[twice_rank]
    return scores.reshape(series.shape)


def _effective_size(series: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence estimator, across chains."""
    series = series.astype(np.float32)
    _, chains, n = series.shape
    means = series.mean(axis=2, keepdims=True)
    length = fft.next_fast_len(2 * n, real=True)
    power = (np.abs(fft.rfft(series - means, length)) ** 2).mean(axis=1)
    covariance = fft.irfft(power, length)[:, : n // 2 * 2].astype(float) / n
    within = covariance[:, :1] * n / (n - 1)
    pooled = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / np.where(pooled > 0, pooled, 1)
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(np.maximum(correlation[:, ::2] + correlation[:, 1::2], 0), axis=1)
    next_even = correlation[np.arange(len(pairs)), 2 * pairs.argmin(axis=1)].clip(0) * (pairs[:, -1] == 0)
    time = np.maximum(2 * pairs.sum(axis=1) - 1 + next_even, 1 / np.log10(chains * n))
    return chains * n / np.where(pooled[:, 0] > 0, time, 1)


def met_tolerance(method: str, converged: bool) -> Diagnostics:
    """The verdict on an iterative method."""
    if converged:
        return Diagnostics(True, f"Converged. {method} met its tolerance.")
    verdict = f"Not converged. {method} did not meet its tolerance. Do not use these estimates."
    return Diagnostics(False, verdict)
