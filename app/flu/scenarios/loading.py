"""Reads a scenario, puts any calibration's draws under it, and checks it."""

import os
from dataclasses import replace

from epiberg.data.errors import require
from epiberg.data.flu.checking import errors_begin_with
from epiberg.data.flu.scenario_files import ScenarioSource, read_scenario
from epiberg.data.option_names import option
from epiberg.flu.scenarios.contact_paths import GROUP
from epiberg.flu.scenarios.memory import MAX_PEOPLE
from epiberg.flu.scenarios.run_setup import RunSetup, make_setup
from epiberg.flu.scenarios.what_if import over_posterior
from epiberg.inference.runtime import begin_analysis
from epiberg.results import Fit, load

PosteriorSource = Fit | str | os.PathLike[str] | None
PEOPLE_TO_CALIBRATE = 500_000


def load_setup(
    source: ScenarioSource,
    people: int | None,
    days: int | None,
    posterior: PosteriorSource = None,
    calibrating: bool = False,
) -> RunSetup:
    """With a posterior and no scenario, the scenario is the one that was calibrated."""
    begin_analysis()
    fit = posterior if posterior is None or isinstance(posterior, Fit) else load(posterior)
    require(
        fit is None or fit.record["model"] == "FluCalibration",
        f"{option('posterior')} must be the results of `flu calibrate`.",
    )
    as_calibrated = fit.record["options"]["scenario"] if fit and source is None else None
    scenario, origin, written = read_scenario(as_calibrated or source, days, calibrating or bool(fit))
    usual_people = PEOPLE_TO_CALIBRATE if calibrating else MAX_PEOPLE
    with errors_begin_with(f"{origin.name}:"):
        setup = replace(make_setup(scenario, people, usual_people), written=() if as_calibrated else written)
        if fit:
            setup = over_posterior(setup, fit.record, fit._saved.group("posterior"), fit._saved.group(GROUP))
        origin.notes = [*setup.regions.notes, *origin.notes]
        # A calibration can take its start from the visits, and checks the calendar then.
        (setup.changed(calendar=None) if calibrating else setup).check()
        return replace(setup, origin=origin)
