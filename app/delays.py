"""Delay distributions for back-projection: incubation periods, reporting delays and generation times.

All are in days. `n` carries the uncertainty of an estimate from that many cases.
"""

import csv
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, special

from epiberg.data import cells
from epiberg.data.calendar import DAYS_IN
from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.roles import Role
from epiberg.data.specs import spec_number, spec_numbers, split_spec
from epiberg.models.backprojection.period_delay import PeriodDelay
from epiberg.simulators.delays import Delay
from epiberg.storage.folder import ESTIMATES, read_record

__all__ = ["Delay", "exponential", "gamma", "lognormal", "parse", "pmf", "weibull"]

PMF_TOLERANCE = 0.001


def gamma(
    shape: float | None = None,
    scale: float | None = None,
    *,
    mean: float | None = None,
    sd: float | None = None,
    n: float | None = None,
) -> Delay:
    """A gamma delay, from `shape` and `scale` or from `mean` and `sd`."""
    first, second = _one_pair("gamma", {"shape": shape, "scale": scale}, mean, sd)
    shape, mean = ((first / second) ** 2, first) if shape is None else (first, first * second)
    log_shape_variance = 1 / (shape * (shape * special.polygamma(1, shape) - 1))
    return _estimated(Delay("gamma", mean, shape**-0.5), n, [[1 / shape, 0], [0, log_shape_variance / 4]])


def lognormal(
    median: float | None = None,
    sdlog: float | None = None,
    *,
    mean: float | None = None,
    sd: float | None = None,
    n: float | None = None,
) -> Delay:
    """A lognormal delay, from `median` and `sdlog` or from `mean` and `sd`."""
    first, second = _one_pair("lognormal", {"median": median, "sdlog": sdlog}, mean, sd)
    variance = math.log1p((second / first) ** 2) if median is None else second**2
    require(
        variance <= 25, "lognormal: sdlog is the standard deviation of the logarithm, and must be at most 5."
    )
    mean = first if median is None else first * math.exp(variance / 2)
    covariance = [[variance + variance**2 / 2, variance / 2], [variance / 2, 1 / 2]]
    return _estimated(Delay("lognormal", mean, math.sqrt(variance)), n, covariance)


def weibull(
    shape: float | None = None,
    scale: float | None = None,
    *,
    mean: float | None = None,
    sd: float | None = None,
    n: float | None = None,
) -> Delay:
    """A Weibull delay, from `shape` and `scale` or from `mean` and `sd`."""
    first, second = _one_pair("weibull", {"shape": shape, "scale": scale}, mean, sd)
    if shape is None:
        wanted = math.log1p((second / first) ** 2)
        spread = optimize.brentq(lambda s: math.lgamma(1 + 2 * s) - 2 * math.lgamma(1 + s) - wanted, 0, 1e3)
    else:
        spread = 1 / first
    require(1e-3 <= spread <= 10, "weibull: the shape must be from 0.1 to 1000.")
    mean = first if shape is None else second * math.gamma(1 + spread)
    # The inverse Fisher information, where log mean = log scale + log Γ(1 + spread).
    lever = spread * (special.digamma(1 + spread) - special.digamma(2))
    covariance = 6 / math.pi**2 * np.outer([lever, 1], [lever, 1]) + np.diag([spread**2, 0])
    return _estimated(Delay("weibull", mean, spread), n, covariance.tolist())


def exponential(mean: float, *, n: float | None = None) -> Delay:
    require(0 < mean < math.inf, f"exponential: the mean must be above zero, not {mean}.")
    return _estimated(Delay("exponential", mean), n, [[1, 0], [0, 0]])


def pmf(probabilities: Sequence[float]) -> Delay:
    """The chances of 0, 1, 2, ... days. A sum within 0.001 of 1 is rescaled."""
    masses = np.asarray(probabilities, dtype=float)
    require((masses >= 0).all(), "pmf: every probability must be zero or more.")
    require(
        abs(masses.sum() - 1) <= PMF_TOLERANCE + 1e-12,
        f"pmf: the probabilities sum to {masses.sum():.4g}, not 1. Give them all, from a lag of 0.",
    )
    masses = np.trim_zeros(masses, "b") / masses.sum()
    return Delay("pmf", float(masses @ np.arange(len(masses))), masses=tuple(masses.tolist()))


def parse(spec: str | os.PathLike[str], unit: str = "days") -> Delay:
    """A delay from text such as `gamma:mean=5,sd=2`, a preset, a `days,probability` table, or the folder
    of an `epiberg delay` or `epiberg nowcast` run.

    `unit` applies to a family's parameters, unless the text names its own.
    """
    spec = str(spec).strip()
    family = spec.partition(":")[0].strip().lower()
    if spec.lower() in _PRESETS:
        return replace(parse(_PRESETS[family][0]), citation=_PRESETS[family][1])
    if family == "pmf":
        return pmf([spec_number(spec, text) for text in spec.partition(":")[2].split(",")])
    if family not in _FAMILIES and spec and os.path.exists(spec):
        return _from_run(Path(spec)) if os.path.isdir(spec) else _from_table(spec)
    if family not in _FAMILIES and os.sep in spec:
        raise InputError(f"{spec}: there is no such file or folder for the delay.")
    require_choice("delay", family, [*_FAMILIES, "pmf", *_PRESETS])
    require(family in _FAMILIES, f"'{spec}': the preset {family} takes no parameters.")
    settings = split_spec(spec)[1]
    unit = settings.pop("unit", unit).removesuffix("s")
    require_choice("unit", unit, DAYS_IN)
    n = spec_number(spec, settings.pop("n")) if "n" in settings else None
    make, forms = _FAMILIES[family]
    delay = make(**spec_numbers(spec, settings, forms), n=n)
    return replace(delay, mean=delay.mean * DAYS_IN[unit])


def _one_pair(
    family: str, native: dict[str, float | None], mean: float | None, sd: float | None
) -> tuple[float, float]:
    given = {name: value for name, value in (native | {"mean": mean, "sd": sd}).items() if value is not None}
    if set(given) not in (set(native), {"mean", "sd"}):
        raise InputError(f"{family}: give {' and '.join(native)}, or mean and sd.")
    for name, value in given.items():
        require(1e-6 <= value <= 1e9, f"{family}: {name} must be above zero (1e-6 to 1e9), not {value}.")
    first, second = given.values()
    return first, second


def _estimated(delay: Delay, n: float | None, covariance_of_one: list[list[float]]) -> Delay:
    if n is None:
        return delay
    require(n >= 5, f"{delay.family}: n, the number of cases behind the estimate, must be at least 5.")
    (a, b), (_, d) = (np.array(covariance_of_one) / n).tolist()
    return replace(delay, covariance=((a, b), (b, d)))


def _from_run(folder: Path) -> Delay:
    record = read_record(folder)
    if record["model"] == "Nowcast":
        return _from_nowcast(folder, record)
    require(
        record["model"] == "DelayDistribution",
        f"{folder} does not hold the results of `epiberg delay`, or of `epiberg nowcast` on one series.",
    )
    require(record["converged"], f"{folder}: that delay fit did not converge, so it cannot be used.")
    require(
        not record["details"].get("too_early"),
        f"{folder}: those data end too early to show the delay, so that fit cannot be used.",
    )
    best = record["details"]["best"]
    (a, b), (_, d) = best["covariance"]
    mean = best["mean"] * DAYS_IN[record["details"]["unit"]]
    citation = f"fitted to {record['input']['name']}"
    citation += ", whose delays look cut short" * ("cut_short" in record["details"])
    return Delay(best["family"], mean, best["spread"], covariance=((a, b), (b, d)), citation=citation)


def _from_nowcast(folder: Path, record: dict[str, Any]) -> Delay:
    require(record["converged"], f"{folder}: that nowcast did not converge, so it cannot be used.")
    try:
        with open(folder / ESTIMATES, encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        shares = {
            int(row["group"]): float(row["mean"]) for row in rows if row["quantity"] == "share_reported"
        }
        reported = np.maximum.accumulate([shares[delay] for delay in range(max(shares) + 1)])
        unit = record["details"]["unit"]
    except (OSError, KeyError, ValueError):
        raise InputError(
            f"{folder}: its {ESTIMATES} has no `share_reported`. Run the nowcast again."
        ) from None
    require(reported[-1] > 0, f"{folder}: that nowcast expects no reports, so it cannot be used.")
    days = np.rint(np.arange(len(reported)) * DAYS_IN[unit]).astype(int)
    delay = pmf(np.bincount(days, np.diff((reported / reported[-1]).clip(0), prepend=0)).tolist())
    citation = f"the nowcast of {record['input']['name']}"
    return PeriodDelay("pmf", delay.mean, masses=delay.masses, citation=citation, unit=unit)


def _from_table(path: str) -> Delay:
    roles = Role(("days",), ("day|lag|delay",)), Role(("probability",), ("proportion|prob|pmf|p",))
    table = RawTable(path, TableFormat(roles), None)
    if not all(role.candidates(table.unused) for role in roles):
        raise InputError(f"{path}: a table of a delay needs the columns 'days' and 'probability'.")
    lag_header, mass_header = (table.need(role) for role in roles)
    lags, masses = table.parse(lag_header, cells.count), table.parse(mass_header, cells.amount)
    table.refuse(~(lags <= 100_000), lag_header, "give a number of days from 0 to 100,000.")
    table.refuse(np.isnan(masses), mass_header, "the probability is missing.")
    return replace(pmf(np.bincount(lags.astype(int), masses).tolist()), citation=f"from {Path(path).name}")


_MEAN_SD = ("mean", "sd")
_FAMILIES: dict[str, tuple[Callable[..., Delay], Sequence[tuple[str, ...]]]] = {
    "gamma": (gamma, [("shape", "scale"), _MEAN_SD]),
    "lognormal": (lognormal, [("median", "sdlog"), _MEAN_SD]),
    "weibull": (weibull, [("shape", "scale"), _MEAN_SD]),
    "exponential": (exponential, [("mean",)]),
}
_PRESETS = {
    "sars": ("gamma:shape=2.10,scale=2.33", "SARS: Cai et al. 2004, Acad J Second Mil Med Univ 25:1349"),
    "cholera": ("lognormal:median=1.4,sdlog=0.69619", "cholera: Azman et al. 2013, J Infect 66:432"),
    "influenza": ("pmf:0,0.3,0.5,0.2", "influenza: Wang et al. 2014, Taiwan CDC MOHW103-CDC-C-114-122106"),
}
