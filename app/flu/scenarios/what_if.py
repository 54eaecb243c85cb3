"""Puts a calibration's draws under a scenario."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import xarray as xr
from msgspec import structs

from epiberg.data.errors import require
from epiberg.data.flu.rescaling import is_count
from epiberg.data.flu.scenario_rules import as_scenario
from epiberg.flu.scenarios.restated import WhatIf
from epiberg.flu.scenarios.run_setup import PosteriorDraws, RunSetup, make_setup
from epiberg.flu.scenarios.same_virus import with_virus_of

_MAX_DRAWS = 1000
_MULTIPLIER = "observation.multiplier"


def over_posterior(setup: RunSetup, record: Mapping[str, Any], posterior: xr.Dataset) -> RunSetup:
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
    draws = draws.iloc[np.random.default_rng(0).permutation(len(draws))[:_MAX_DRAWS]]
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
