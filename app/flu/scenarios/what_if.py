"""Puts a calibration's draws under a scenario, apart from the keys that the scenario states anew."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from msgspec import structs

from epiberg.data.errors import require
from epiberg.data.flu.extending import measure_names
from epiberg.data.flu.rescaling import SEEDS, SUPPLIES, is_count, rescaled_count
from epiberg.data.flu.scenario import AGE_BANDS, DRIFT_KEYS, Drift
from epiberg.data.flu.scenario_rules import as_scenario, dotted
from epiberg.data.flu.written import forms_of, times_written
from epiberg.flu.scenarios.contact_paths import ContactPaths
from epiberg.flu.scenarios.run_setup import PosteriorDraws, RunSetup, make_setup
from epiberg.flu.scenarios.same_virus import with_virus_of
from epiberg.simulators.flu.measures.kinds import keys_of

_MAX_DRAWS = 1000
_MULTIPLIER = "observation.multiplier"


def over_posterior(
    setup: RunSetup, record: Mapping[str, Any], posterior: xr.Dataset, drift: xr.Dataset
) -> RunSetup:
    """A fitted key that this scenario drops, or states anew, is the what-if, and is not drawn."""
    calibrated, fitted = record["options"]["scenario"], record["details"]["keys"]
    start = date.fromisoformat(calibrated["start"]) if calibrated["start"] else None
    require(
        setup.scenario.start in (None, start),
        f"The calibration starts on {start} and this scenario on {setup.scenario.start}. Make them agree.",
    )
    what_if = WhatIf(setup, record)
    changed = [key for key in fitted if what_if.restates(key)]
    notes = [f"This scenario changes or drops {key}, so its fitted value is not used." for key in changed]
    notes += ["The calibration had not converged, so these draws are not its posterior."] * (
        not record["converged"]
    )
    notes += [f"From the calibration: {warning}" for warning in record["warnings"]]

    draws = posterior[[*fitted, _MULTIPLIER]].to_dataframe()
    chosen = np.random.default_rng(0).permutation(len(draws))[:_MAX_DRAWS]
    draws = draws.iloc[chosen]
    if drift:
        setup = _with_contact(
            setup, calibrated, ContactPaths.from_dataset(drift.isel(draw=chosen)), posterior
        )
    draws[list(filter(is_count, fitted))] *= what_if.ratio

    def drawing(setup: RunSetup, keys: list[str], notes: list[str]) -> RunSetup:
        values = draws[keys].to_dict("records") or [{}] * len(draws)
        return replace(setup, posterior=PosteriorDraws(values, draws[_MULTIPLIER].to_numpy(), notes))

    if carried := what_if.carried_counts():
        setup = setup.with_values({key: count * what_if.ratio for key, count in carried.items()})
    if unfitted := [key for key in carried if key not in fitted]:
        notes.append(
            f"The calibration gave {', '.join(unfitted)} for {record['details']['stated_people']:,} people, "
            f"and this scenario has {setup.stated_people:,}, so the figures are scaled in proportion."
        )
    setup = setup.changed(start=start, seeding=structs.replace(setup.scenario.seeding, scaled=True))
    setup = drawing(setup, [key for key in fitted if key not in changed], notes)
    if not setup.solves_for_r0:
        return setup
    bare = as_scenario(calibrated | {"measures": [], "fit": {}})
    keys = [key for key in fitted if not key.startswith(("measures.", "seeding."))]
    return with_virus_of(drawing(make_setup(bare, setup.people), keys, []), "the calibration", setup)


def _with_contact(
    setup: RunSetup, calibrated: Mapping[str, Any], paths: ContactPaths, posterior: xr.Dataset
) -> RunSetup:
    """Each draw keeps its contact. After the calibration's weeks it goes on as a typical draw's would."""
    require(
        paths.members is None or paths.members.shape[1] == len(AGE_BANDS) * len(setup.regions.counties),
        "The calibration has a drift for each of its groups, so this scenario must have the same counties.",
    )
    stated = {
        key.removeprefix("drift."): float(posterior[key].median()) for key in DRIFT_KEYS if key in posterior
    }
    drift = setup.scenario.drift if any(times_written(key, setup.written) for key in DRIFT_KEYS) else None
    return replace(setup.changed(drift=drift or Drift(**calibrated["drift"] | stated)), contact=paths)


def describe_statements(setup: RunSetup, fitted: list[str]) -> dict[str, Any]:
    """What a calibration records, for later scenarios to be set against."""
    keys = [*fitted, *counts_of(setup), "disease.r0"]
    return {
        "stated_values": _as_text(setup, fitted),
        "times_written": {key: times_written(key, setup.written) for key in keys},
    }


def counts_of(setup: RunSetup) -> dict[str, float]:
    """The seeds and supplies that the scenario has, by dotted key."""
    counts = {f"seeding.{key}": getattr(setup.scenario.seeding, key) for key in SEEDS} | {
        f"measures.{measure.name}.{key}": getattr(measure, key, None)
        for measure in setup.measures
        for key in SUPPLIES
    }
    return {key: count for key, count in counts.items() if isinstance(count, int | float)}


@dataclass(frozen=True)
class WhatIf:
    """A scenario beside the record of a calibration."""

    setup: RunSetup
    record: Mapping[str, Any]

    @property
    def ratio(self) -> float:
        """Of the people for whom it states its counts, to those for whom the calibration did."""
        return self.setup.stated_people / self.record["details"]["stated_people"]

    def restates(self, key: str) -> bool:
        """Whether it gives the key another value, drops it, or writes it where the calibration did not."""
        times = times_written(key, self.setup.written)
        if times > self._times_in_calibration(key):
            return True
        if is_count(key) and (count := self._calibrated.get(key)) is not None:
            ours = counts_of(self.setup).get(key, math.nan)
            same = ours == count or math.isclose(ours, rescaled_count(key, count, self.ratio), rel_tol=1e-6)
            return not same and (times > 0 or key.startswith("measures."))
        if key.startswith("measures."):
            return self.record["details"]["stated_values"].get(key) != _as_text(self.setup, [key])[key]
        if key.startswith("reservoirs.") and self.setup.scenario.reservoirs is None:
            return key in self._calibrated
        keys = dotted(self.setup.options)
        return times > 0 and any(keys.get(form) != self._calibrated.get(form) for form in forms_of(key))

    def carried_counts(self) -> dict[str, float]:
        """Those that still have the figure which the calibration gave for another number of people."""
        return {
            key: count
            for key, count in counts_of(self.setup).items()
            if self.ratio != 1 and count and count == self._calibrated.get(key) and not self.restates(key)
        }

    @cached_property
    def _calibrated(self) -> dict[str, Any]:
        scenario = self.record["options"]["scenario"]
        named = dict(zip(measure_names(scenario["measures"]), scenario["measures"], strict=True))
        return dotted(scenario | {"measures": {n: e for n, e in named.items() if isinstance(e, Mapping)}})

    def _times_in_calibration(self, key: str) -> int:
        """Older results have no tally. Their scenario is taken to end with the last file that has priors."""
        if (times := self.record["details"].get("times_written", {}).get(key)) is not None:
            return times
        if all(self._calibrated.get(form) is None for form in forms_of(key)):
            return 0
        written = self.setup.written
        priors = [place for place, keys in enumerate(written) if any(k.startswith("fit.") for k in keys)]
        return times_written(key, written[: priors[-1] + 1] if priors else written[:-1] or written)


def _as_text(setup: RunSetup, keys: list[str]) -> dict[str, str]:
    """What the scenario itself says for each of these keys that is a measure's."""
    measures = {measure.name: keys_of(measure) for measure in setup.measures}
    paths = {key: key.split(".") for key in keys if key.startswith("measures.")}
    return {key: str(measures.get(path[1], {}).get(path[2], "dropped")) for key, path in paths.items()}
