"""`backtest`: refit with only what was known at earlier times, and score the forecasts."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epiberg.data.cutting import history_of
from epiberg.data.errors import InputError, require, require_within
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable
from epiberg.data.sources import Origin
from epiberg.data.splitting import ALL, split_rows, with_groups
from epiberg.inference.flat_forecast import flat_forecast
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.models.base import Model, rows_for
from epiberg.models.outcomes import Outcomes
from epiberg.models.result import Result
from epiberg.results import Fit, as_fit
from epiberg.storage.record import options_of, plain
from epiberg.workflows.cutoffs import (
    MAX_FITS,
    Cutoffs,
    Past,
    Whole,
    past_at,
    periods_named,
    reported_by,
    whole_outcomes,
)
from epiberg.workflows.forecast import forecast_draws, horizons_of, levels_of
from epiberg.workflows.gathering import gathered, packed
from epiberg.workflows.many_fits import BYTES_OF_DRAWS, Findings, Spread, many_fits
from epiberg.workflows.parts import read_parts
from epiberg.workflows.posterior import Posterior
from epiberg.workflows.sampling import FitSampler
from epiberg.workflows.scoring import scored

USUAL_HORIZON = {"day": 7, "week": 4, "month": 3, "quarter": 4, "year": 3}
MAX_DRAWS = 1000
_NOWCAST_NUMBERS = 100
"""About so many are estimated at each cut-off."""
_Fits = dict[int, Findings | InputError]


class _Series(NamedTuple):
    past_at: Callable[[int], Past]
    dated_by: list[str]
    truth: Outcomes
    origin: Origin
    cutoffs: list[int]
    ahead: int


class _ForecastSampler(FitSampler):
    _with_prior = False

    def _finish(self, posterior: Posterior, result: Result) -> None:
        """A backtest is its own check."""
        require(not posterior.warnings, "".join(posterior.warnings[:1]))


def backtest(
    model: Model,
    data: Any,
    cutoffs: Cutoffs,
    *,
    forecast: int | None = None,
    by: str | None = None,
    seed: int = 0,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    sampler: str = "nuts",
    reading: ReadOptions | None = None,
    scheduler: str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Refit at each cut-off with only what was known then, and score the forecasts against the whole table.

    The other arguments are those of `fit`.

    Args:
        cutoffs: the last periods used, as `"FROM:TO"`, `"FROM:TO:EVERY"` or a list of dates or numbers.
        forecast: periods to look ahead. By default the model's own, or else 7 days, 4 weeks or 3 years.
    """
    began = time.perf_counter()
    sampling = Sampling(seed, chains, warmup, draws, progress or silent, sampler)
    require_within("forecast", forecast, 1, 3660, "periods")
    require(
        not (forecast and model._looks_back), f"A nowcast does not look ahead. Drop {option('forecast')}."
    )
    cutoffs = list(cutoffs) if isinstance(cutoffs, Iterable) and not isinstance(cutoffs, str) else cutoffs
    rows = rows_for(model, data, reading)
    require(
        not (by and model.pools_groups) or model._forecasts_groups,
        f"{type(model).__name__} pools its groups, which a backtest cannot do.",
    )
    if by and model.pools_groups:
        parts = {ALL: with_groups(rows, by)}
    else:
        parts = split_rows(rows, by) if by else {ALL: rows}
    wholes = read_parts(model, rows, parts, partial(whole_outcomes, model), sampling.progress)
    readable = {label: each for label, each in wholes.items() if not isinstance(each, InputError)}
    series = _series_in(model, parts, readable, cutoffs, forecast) if readable else {}
    if model._forecasts_groups:
        if isinstance(whole := wholes[ALL], InputError):
            raise whole
        series, fits = _refit_together(model, series[ALL], whole, sampling, Spread(scheduler, resume))
        labels = list(series)
    else:
        fits, labels = _refit(model, series, sampling, Spread(scheduler, resume)), list(parts)

    options = options_of(model) | {"reading": rows.options, "cutoffs": cutoffs, "by": by}
    results: dict[str, Fit | InputError] = {
        label: each for label, each in wholes.items() if isinstance(each, InputError)
    }
    for label, each in series.items():
        try:
            result = scored(label, each.truth, fits[label], each.ahead)
        except InputError as refusal:
            results[label] = refusal
            continue
        result.details |= {"model": type(model).__name__, "dated_by": each.dated_by}
        results[label] = as_fit("Backtest", options, each.origin, result, seed, began)
    if not by:
        if isinstance(only := results[ALL], InputError):
            raise only
        return only
    found = {
        label: one if isinstance(one := results[label], InputError) else packed(one._saved, len(labels))
        for label in labels
    }
    return gathered("BacktestGroups", model, rows, options, found, seed, began)


def _series_in(
    model: Model,
    parts: Mapping[str, RawTable],
    wholes: Mapping[str, Whole],
    cutoffs: Cutoffs,
    forecast: int | None,
) -> dict[str, _Series]:
    check_span(cutoffs, [whole.outcomes for whole in wholes.values()], len(wholes))
    series, end = {}, max(whole.outcomes.last_day for whole in wholes.values())
    for label, whole in wholes.items():
        rows = parts[label].part()
        if whole.outcomes.last_day < end:  # in a line list, the group has had no cases since
            rows.complete_until = end
            whole = whole_outcomes(model, rows)
        calendar = whole.outcomes.calendar
        if model._looks_back:
            ahead, past, dated_by = 0, partial(reported_by, model, whole.table), []
        else:
            ahead = forecast or whole.ahead or USUAL_HORIZON[calendar.unit]
            history = history_of(rows, calendar)
            past, dated_by = partial(past_at, model, history, calendar, ahead=ahead), history.columns
        periods = list(periods_named(cutoffs, calendar))
        series[label] = _Series(past, dated_by, whole.outcomes, whole.origin, periods, ahead)
    return series


def check_span(cutoffs: Cutoffs, outcomes: list[Outcomes], groups: int) -> None:
    calendar = outcomes[0].calendar
    ends = [day for each in outcomes for day in each.calendar.last_days([0, each.last])]
    first, last = map(int, calendar.periods_at([min(ends), max(ends)]))
    periods = periods_named(cutoffs, calendar)
    require(
        first <= periods[0] < last and periods[-1] <= last,
        f"The table runs from {calendar.label(first)} to {calendar.label(last)}. The cut-offs must lie "
        "within that, and the first must leave something later to forecast.",
    )
    require(
        len(periods) * groups <= MAX_FITS,
        f"That backtest takes {len(periods) * groups:,} fits, and the limit is {MAX_FITS:,}. Space the "
        "cut-offs more widely, as in FROM:TO:7.",
    )


def _refit_together(
    model: Model, joint: _Series, whole: Whole, sampling: Sampling, spread: Spread
) -> tuple[dict[str, _Series], dict[str, _Fits]]:
    """One fit at each cut-off forecasts every group."""
    groups = model.arrange(whole.table)._groups
    found = _refit(model, {ALL: joint}, sampling, spread, len(groups))[ALL]

    def of_group(label: str, findings: Findings | InputError) -> Findings | InputError:
        own = findings if isinstance(findings, InputError) else findings["groups"][label]
        return InputError(own) if isinstance(own, str) else own

    series = {label: joint._replace(truth=group.outcomes) for label, group in groups.items()}
    return series, {label: {at: of_group(label, each) for at, each in found.items()} for label in groups}


def _refit(
    model: Model, series: Mapping[str, _Series], sampling: Sampling, spread: Spread, pooled: int = 1
) -> dict[str, _Fits]:
    wanted = [(label, cutoff) for label, each in series.items() for cutoff in each.cutoffs]
    numbers = pooled * sum(
        len(each.cutoffs) * (each.ahead * len(each.truth.values) or _NOWCAST_NUMBERS)
        for each in series.values()
    )
    kept = min(MAX_DRAWS, max(BYTES_OF_DRAWS // (32 * max(numbers, 1)), 10))
    found: dict[tuple[str, int], Findings | InputError] = {}
    with many_fits(model, _forecast_from, len(wanted), sampling, spread) as fits:
        tasks = {}
        for place, (label, cutoff) in enumerate(wanted):
            sampling.progress("Reading the table as it stood", place / len(wanted))
            try:
                tasks[label, cutoff] = series[label].past_at(cutoff)
            except InputError as refusal:
                found[label, cutoff] = refusal
        keys, blind = list(tasks), [(past._replace(truth=None), kept) for past in tasks.values()]
        for place, findings in fits.run(blind, "cut-offs"):
            truth = tasks[keys[place]].truth
            found[keys[place]] = findings if isinstance(findings, InputError) else findings | {"truth": truth}
    return {
        label: {cutoff: found[label, cutoff] for cutoff in each.cutoffs} for label, each in series.items()
    }


def _forecast_from(task: tuple[Past, int], sampling: Sampling) -> Findings:
    (model, dataset, known, gap, ahead, _), kept = task
    result = model.estimate_from(dataset, _ForecastSampler(sampling))
    name, labels = type(model).__name__, list(dataset._groups)
    if not labels:
        return findings_of(result, known, gap, ahead, kept, name)
    groups = {
        label: group.refusal
        or findings_of(result.of_group(label, labels), group.outcomes, gap, ahead, kept, name)
        for label, group in dataset._groups.items()
    }
    return {"groups": groups}


def findings_of(result: Result, known: Outcomes, gap: int, ahead: int, kept: int, model: str) -> Findings:
    """The model's quantiles and the baseline's, with `kept` of the draws."""
    found, targets = forecast_draws(result, known), {}
    periods = gap + ahead + min(known.incomplete, known.last + 1)
    for name, values in known.values.items():
        require(
            name in found and found[name].shape[-1] == periods,
            f"{model} does not forecast '{name}'. After `with_horizon`, its draws of that "
            f"name need an entry for each row of the table, and then {gap + ahead} more.",
        )
        draws = found[name].reshape(-1, periods)[:, gap:].astype(float)
        if known.incomplete:
            baseline = levels_of(values[None, -periods:])
        else:
            require(
                np.isfinite(draws).all(), f"The forecast of '{name}' is not finite. Check the model's priors."
            )
            baseline = flat_forecast(values, periods, 7 if known.calendar.unit == "day" else 1)[gap:]
        targets[name] = {
            "quantiles": levels_of(draws),
            "baseline": baseline,
            "draws": draws[np.linspace(0, len(draws) - 1, kept).astype(int)],
        }
    diagnostics = plain(result.diagnostics.to_record())
    record = {"method": result.method, "converged": result.diagnostics.converged, "diagnostics": diagnostics}
    return {
        "record": record,
        "targets": targets,
        "gap": gap,
        "horizons": horizons_of(known, periods - gap),
        "has_intervals": len(draws) > 1,
    }
