"""The agents beside a homogeneous SEIR model with the same early growth."""

import numpy as np
import xarray as xr

from epiberg.data.errors import require
from epiberg.data.option_names import option
from epiberg.flu.running.replicates import Replication, describe_runs
from epiberg.flu.running.run_warnings import warnings_about
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.flu.studies.r0 import measure_growth, r0_by_setting
from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.inference.runtime import fitting_context
from epiberg.models.estimates import point_estimate
from epiberg.models.flu.ending import ending_of
from epiberg.models.result import Result
from epiberg.simulators.flu.measures.reunion import Reunion
from epiberg.simulators.flu.measures.schedule import timing_of
from epiberg.simulators.flu.seir import Seir, seir_by_day

USUAL_REUNION_CONTACT = 4.5
_seir_by_day = compiled(options=RUN_ONCE)(seir_by_day)


def growth_rate_of(setup: RunSetup, growth: Result) -> float:
    """One that an SEIR model can have: with no transmission at all, it falls as its longer stage ends."""
    rate = float(growth.groups["simulation"]["growth_rate"].mean())
    problem = (
        "are too few to give a growth rate for the SEIR model to match."
        if np.isnan(rate)
        else f"change at {rate:.2f} a day, a faster fall than any SEIR model with these stages can match."
    )
    require(
        rate > -1 / max(_mean_stages(setup)),
        f"With an R0 of {r0_by_setting(setup).sum():.2f}, early infections {problem} "
        "Raise disease.transmissibility.",
    )
    return rate


def _mean_stages(setup: RunSetup) -> tuple[float, float]:
    stages = setup.parameters.stages
    return stages.latent @ stages.incubation_chances, stages.infectious @ stages.infectious_chances


def seir_curves(setup: RunSetup, growth_rate: float, reunion_contact: float) -> xr.Dataset:
    """People newly infected and newly ill.

    The SEIR has no incubation, so the ill are counted as they turn infectious.
    """
    given, contact = setup.parameters, np.ones(setup.scenario.days)
    for measure in setup.measures:
        first, end, length = timing_of(measure, setup.scenario.start)
        contact[max(first, 0) : max(min(end, first + length), 0)] = reunion_contact
    (latent, infectious), by_age = _mean_stages(setup), setup.population.residents.sum(axis=1) / setup.people
    seeds, imports = round(given.infections) / setup.people, given.imports_per_day / setup.people
    model = Seir(growth_rate, latent, infectious, seeds, 1 - given.immune @ by_age, imports, contact)
    with fitting_context():
        infected, turned = np.array(_seir_by_day(model)) * setup.people
    return xr.Dataset(
        {"infections": ("time", infected), "symptomatic": ("time", given.symptomatic * turned)},
        {"time": setup.times},
    )


def beside_seir(setup: RunSetup, replication: Replication, reunion_contact: float | None) -> Result:
    require(
        setup.measures or reunion_contact is None,
        f"{option('reunion_contact')} needs a reunion in the scenario.",
    )
    reunion_contact = USUAL_REUNION_CONTACT if reunion_contact is None else reunion_contact
    require(
        0 <= reunion_contact <= 100,
        f"{option('reunion_contact')} must be from 0 to 100, not {reunion_contact:g}.",
    )
    for measure in setup.measures:
        require(
            isinstance(measure, Reunion) and not measure.trigger and not measure.counties,
            f"The SEIR model has no counterpart of measures.{measure.name}: only of a reunion of the whole "
            "country on fixed days. Remove it.",
        )
    growth = measure_growth(setup.without_measures(), replication)
    growth_rate = growth_rate_of(setup, growth)
    seir, runs = seir_curves(setup, growth_rate, reunion_contact), replication.run(setup)
    agents = runs[list(seir)].sum(("age", "county"))
    agents["attack_rate"] = agents["infections"].sum("time") / setup.people
    seir["attack_rate"] = seir["infections"].sum() / setup.people
    tables = [
        describe_runs(agents).assign(group="agents"),
        *(point_estimate(str(name), values, values).assign(group="seir") for name, values in seir.items()),
        point_estimate("growth_rate", None, growth_rate),
    ]
    details = setup.details | {"reunion_contact": reunion_contact}
    warnings = growth.warnings + warnings_about(runs, setup)
    if ending_of(seir["infections"].to_numpy()[None]).unfinished:
        warnings.append(
            f"The SEIR's epidemic has not ended, so its total is not final. Raise {option('days')}."
        )
    return replication.result({"simulation": agents, "seir": seir}, tables, warnings, details)
