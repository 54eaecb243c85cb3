"""Inputs that are in doubt: the values of `vary`, and the scenarios at those values."""

import math
import re
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.flu.checking import errors_begin_with
from epiberg.data.flu.written import forms_of
from epiberg.data.option_names import option
from epiberg.flu.scenarios.dotted_keys import entries_with, value_at
from epiberg.flu.scenarios.run_setup import RunSetup

Value = float | bool | date
Vary = Mapping[str, str | Iterable[Value]]
Setups = Mapping[str, RunSetup]
MAX_CELLS, MAX_RUNS = 100, 10_000
_OPTIONAL_SECTIONS = ("reservoirs", "drift", "calendar")


class Cell(NamedTuple):
    """One combination of the listed values, by key: as they were written, and as they are meant."""

    texts: dict[str, str]
    values: dict[str, Value]

    @property
    def label(self) -> str:
        return ", ".join(f"{key}={text}" for key, text in self.texts.items())


def is_prior(given: object) -> bool:
    return isinstance(given, str) and bool(re.match(r"\s*[A-Za-z]+\s*:", given))


def cells_of(vary: Vary, runs_in_each: int) -> list[Cell]:
    """With no list among them there is one cell, which has no values."""
    lists = {key: _listed(key, given) for key, given in vary.items() if not is_prior(given)}
    count = math.prod(map(len, lists.values()))
    require(
        not lists or (count <= MAX_CELLS and count * runs_in_each <= MAX_RUNS),
        f"{option('vary')} makes a grid of {count:,} combinations and {count * runs_in_each:,} runs. The "
        f"limits are {MAX_CELLS} and {MAX_RUNS:,}. Give fewer values or {option('replicates')}, or draw the "
        "values from a prior.",
    )
    return [
        Cell(
            dict(zip(lists, texts, strict=True)), {k: lists[k][t] for k, t in zip(lists, texts, strict=True)}
        )
        for texts in product(*lists.values())
    ]


def draws_of(vary: Vary, replicates: int, seed: int) -> dict[str, list[float]]:
    """A value from each equal slice of a prior, in random order, so that few replicates still span it."""
    if not (specs := {key: str(given) for key, given in vary.items() if is_prior(given)}):
        return {}
    from scipy import special  # these are slow to import, and most runs do without them

    from epiberg.inference.likelihood_free.space import Space
    from epiberg.models.priors import parse_prior

    require(replicates > 1, f"One run cannot stand for a prior. Raise {option('replicates')}.")
    draws = {}
    for key, spec in specs.items():
        with errors_begin_with(f"{option('vary')} {key}:"):
            space = Space({key: parse_prior(spec)})
        rng = np.random.default_rng([seed, zlib.crc32(key.encode())])
        scores = special.ndtri((rng.permutation(replicates) + rng.random(replicates)) / replicates)
        draws[key] = space.values(scores[:, None])[key].tolist()
    return draws


def varied(setups: Setups, cell: Cell, draws: Mapping[str, list[float]]) -> dict[str, RunSetup]:
    """Each scenario takes the keys that it has. Whatever cannot be run is refused."""
    for key in (*cell.values, *draws):
        _require_some_have(key, setups)
    each = {}
    for name, setup in setups.items():
        own = {key: value for key, value in cell.values.items() if _has(setup, key)}
        with errors_begin_with(f"{option('vary')}{f' {cell.label}' * bool(own)}:"):
            each[name] = _with_draws(_at(setup, own), {k: v for k, v in draws.items() if _has(setup, k)}, own)
    return each


def _listed(key: str, given: str | Iterable[Value]) -> dict[str, Value]:
    require(isinstance(given, Iterable), f"{option('vary')} {key}: give a list of values, or a prior.")
    texts = [text.strip() for text in (given.split(",") if isinstance(given, str) else map(str, given))]
    values = [_value(key, text) for text in texts]
    require(values, f"{option('vary')} {key}: give at least one value.")
    require(
        len(set(values)) == len(values),
        f"{option('vary')} {key}: a value is given twice. Commas part the values, so write 1000 without one.",
    )
    require(
        not any(re.match(r"0\d", text) for text in texts),
        f"{option('vary')} {key}: commas part the values, so write a number such as 1000 without one.",
    )
    return dict(zip(texts, values, strict=True))


def _value(key: str, text: str) -> Value:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    with suppress(ValueError):
        return date.fromisoformat(text)
    raise InputError(
        f"{option('vary')} {key}: '{text}' is not a number, a date, true or false. Write values like "
        "1.3,1.5,1.8, or a prior like uniform:low=1.3,high=1.8."
    )


def _has(setup: RunSetup, key: str) -> bool:
    section, name, *_ = *key.split("."), ""
    if section == "measures":
        return any(measure.name == name for measure in setup.measures)
    return section not in _OPTIONAL_SECTIONS or getattr(setup.scenario, section) is not None


def _require_some_have(key: str, setups: Setups) -> None:
    section, name, *_ = *key.split("."), ""
    with errors_begin_with(f"{option('vary')} {key}:"):
        require(section not in ("start", "fit"), "this key cannot vary.")
        if section == "measures" and (names := [m.name for setup in setups.values() for m in setup.measures]):
            require_choice("name of a measure", name, dict.fromkeys(names))
        require(any(_has(setup, key) for setup in setups.values()), f"no scenario has [{section}].")


def _at(setup: RunSetup, values: Mapping[str, Any]) -> RunSetup:
    """As if its file had stated them."""
    if not values:
        return setup
    new = setup.with_values(values)
    for key, value in values.items():
        taken = value_at(new.scenario, new.measures, key)
        same = math.isclose(taken, value) if isinstance(value, float) else taken == value
        require(same, f"{key} goes in whole steps, and the nearest is {taken}.")
    scenario = new.changed(measures=entries_with(setup.scenario.measures, new.measures, values)).scenario
    return _released(
        replace(setup, scenario=scenario, regions=new.regions, measures=new.measures), values
    ).check()


def _with_draws(setup: RunSetup, draws: Mapping[str, list[float]], listed: Iterable[str]) -> RunSetup:
    if not draws:
        return setup
    rivals = {"disease.r0", "disease.transmissibility"}
    require(not rivals <= {*draws, *listed}, "give disease.transmissibility or r0, not both.")
    doubts = [dict(zip(draws, values, strict=True)) for values in zip(*draws.values(), strict=True)]
    for extreme in (min, max):
        for key, values in draws.items():
            with errors_begin_with(f"the prior gives {key} = {extreme(values):.3g}."):
                setup.with_values({key: extreme(values)}).check()
    return replace(_released(setup, draws), doubts=doubts)


def _released(setup: RunSetup, keys: Iterable[str]) -> RunSetup:
    """From a calibration's hold on these keys."""
    forms = {form for key in keys for form in (key, *(forms_of(key) if not key[-1].isdigit() else ()))}
    if "disease.r0" in forms:
        setup = replace(setup, r0_reference=None)
    if (posterior := setup.posterior) is None:
        return setup
    values = [{key: value for key, value in draw.items() if key not in forms} for draw in posterior.values]
    notes = [
        f"This varies {key}, so its fitted value is not used." for key in posterior.values[0] if key in forms
    ]
    return replace(setup, posterior=posterior._replace(values=values, notes=posterior.notes + notes))
