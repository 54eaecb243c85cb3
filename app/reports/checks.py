"""The parts of a report that every model shares: convergence, priors and traces."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from epiberg.data.errors import counted
from epiberg.data.option_names import option
from epiberg.inference.diagnostics import MAX_RHAT, MAX_SHARE_AT_DEPTH_LIMIT, MIN_EBFMI, MIN_ESS
from epiberg.inference.sensitivity import MAX_POWER_SHIFT, MIN_CONTRACTION
from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.wording import number, people, percent, words
from epiberg.storage.results import Saved

MAX_PANELS = 12
MAX_TRACES = 3
_RANK_BINS = 20


def convergence(saved: Saved) -> list[Block]:
    diagnostics, sampling = saved.record["diagnostics"], saved.record["sampling"]
    blocks: list[Block] = [diagnostics["verdict"]]
    if step := sampling.get("thinned_by"):
        blocks.append(
            f"To save space among many groups, one draw in {step:,} was kept, in single precision. The "
            "estimates and the diagnostics are from them all."
        )
    if not diagnostics["by_quantity"]:
        return blocks
    text = (
        f"{sampling['chains']} chains of {sampling['draws']:,} draws, each after {sampling['warmup']:,} "
        f"warm-up steps. Converged means rank-normalised split R-hat at most {MAX_RHAT}, bulk and tail "
        f"effective sample sizes (ESS) of at least {MIN_ESS}, and no divergences. A curve is judged by "
        "its worst point."
    )
    if diagnostics.get("min_ebfmi") is not None:
        text += (
            f" Each chain also needs an E-BFMI of at least {MIN_EBFMI}, which shows that it reaches the "
            f"tails, and at most {percent(MAX_SHARE_AT_DEPTH_LIMIT)} of draws may be cut short at the "
            "greatest tree depth."
        )
    if restarts := len(sampling.get("abandoned_for_divergences", ())):
        text += f" After divergences, the sampler restarted {counted(restarts, 'time')} with smaller steps."
    if not saved.record["converged"] and not diagnostics.get("funnel"):
        text += (
            f" To cure it: leave out or raise {option('draws')} and {option('warmup')}, heed the warnings, "
            "or tighten the priors."
        )
    rows = diagnostics["by_quantity"].values()
    columns = {
        "Quantity": map(words, diagnostics["by_quantity"]),
        "R-hat": [_fixed(row["rhat"] or None, 3) for row in rows],
        "Gelman-Rubin √R̂": [_fixed(row["gelman_rubin"] or None, 3) for row in rows],
        "Bulk ESS": [people(row["ess_bulk"]) for row in rows],
        "Tail ESS": [people(row["ess_tail"]) for row in rows],
    }
    return [*blocks, text, Table.of(columns)]


def _fixed(value: float | None, places: int) -> str:
    return "–" if value is None else f"{value:.{places}f}"


def priors(saved: Saved, parameters: Mapping[str, str]) -> list[Block]:
    shown = {name: title for name, title in parameters.items() if name in saved.group("prior")}
    if not shown:
        return []
    caption = "The prior (grey) and the posterior (blue). Where they look alike, the data have added little."
    return [Picture(prior_against_posterior(saved, shown), caption)]


def prior_against_posterior(saved: Saved, parameters: Mapping[str, str]) -> Figure:
    names = list(parameters)[:MAX_PANELS]
    figure, axes = drawing.panels(max(1, len(names)), columns=2 if len(names) == 4 else 3, height=2.3)
    for axis, name in zip(axes, names, strict=False):
        groups = {drawing.GREY: saved.group("prior"), drawing.BLUE: saved.group("posterior")}
        samples = {
            colour: group[name].to_numpy().ravel() for colour, group in groups.items() if name in group
        }
        ends = np.concatenate([np.nanquantile(values, [0.002, 0.998]) for values in samples.values()])
        logarithmic = ends.min() > 0 and ends.max() > 200 * ends.min()
        for colour, values in samples.items():
            scaled = np.log10(values[values > 0]) if logarithmic else values[np.isfinite(values)]
            span = tuple(np.quantile(scaled, [0.002, 0.998], method="nearest"))
            heights, edges = np.histogram(scaled, 30 if len(values) > 1000 else 16, span, density=True)
            axis.stairs(heights, edges, fill=True, color=colour, alpha=0.55)
        if logarithmic:
            axis.locator_params(axis="x", integer=True)
            axis.xaxis.set_major_formatter(lambda value, _: f"{10**value:,g}")
        axis.set_yticks([])
        axis.spines["left"].set_visible(False)
        drawing.label(axis, title=parameters[name])
    return figure


def sensitivity(saved: Saved, parameters: Mapping[str, str]) -> list[Block]:
    measures = saved.details.get("sensitivity", {})
    rows = [
        (parameters[name], _fixed(row["contraction"], 2), _fixed(row["power_shift"], 2), _interpreted(row))
        for name, row in measures.items()
        if name in parameters
    ]
    if not rows:
        return []
    return [
        Table(("Parameter", "Contraction", "Power-scaling shift", "Reading"), rows),
        "Contraction is the share of the prior's variance that the data removed. The shift is how far the "
        "posterior moves, in standard deviations, when the priors count double. A parameter leans on its "
        f"prior if contraction is under {MIN_CONTRACTION} or the shift is over {number(MAX_POWER_SHIFT)}.",
    ]


def _interpreted(row: Mapping[str, float]) -> str:
    if (row["power_shift"] or 0) > MAX_POWER_SHIFT and (row["contraction"] or 0) >= MIN_CONTRACTION:
        return "informed by the data, but pulled by its prior"
    return "leans on its prior" if row["follows_prior"] else "informed by the data"


def traces(saved: Saved, parameters: Mapping[str, str]) -> list[Block]:
    names = list(parameters)[:MAX_TRACES]
    if not (names and saved.record["diagnostics"]["by_quantity"]):
        return []
    figure, axes = drawing.panels(2 * len(names), columns=2, height=1.85)
    for name, trace_axis, rank_axis in zip(names, axes[::2], axes[1::2], strict=True):
        draws = saved.group("posterior")[name].to_numpy()
        shuffled = np.random.default_rng(0).random(draws.size)  # breaks ties evenly among the chains
        ranks = np.lexsort((shuffled, draws.ravel())).argsort().reshape(draws.shape)
        kept = np.arange(0, draws.shape[1], max(1, draws.shape[1] // 250))
        for chain, colour in zip(range(len(draws)), drawing.PALETTE * 11, strict=False):
            trace_axis.plot(kept, draws[chain, kept], color=colour, linewidth=0.5, alpha=0.75)
            counts = np.bincount(ranks[chain] * _RANK_BINS // draws.size, minlength=_RANK_BINS)
            heights = counts * _RANK_BINS / draws.shape[1]
            rank_axis.stairs(heights, np.linspace(0, 1, _RANK_BINS + 1), color=colour, baseline=None)
        rank_axis.set_ylim(0, max(2, rank_axis.get_ylim()[1]))
        rank_axis.set_xticks([0, 1], ["lowest", "highest"])
        rank_axis.set_yticks([1], ["even"])
        drawing.label(trace_axis, title=f"{parameters[name]}: trace")
        drawing.label(rank_axis, title="ranks")
    caption = "One colour a chain. Chains that agree overlap on the left, and are level on the right."
    return [Picture(figure, caption)]
