"""An `r0` describes the virus in one way of life. A what-if that changes that way of life keeps the virus."""

from dataclasses import replace
from typing import Any

from msgspec import structs

from epiberg.flu.scenarios.run_setup import R0Reference, RunSetup


def with_virus_of(reference: RunSetup, name: str, setup: RunSetup) -> RunSetup:
    """If both have the same `r0`, the setup takes the transmissibility that gives it in the reference."""
    if not (setup.solves_for_r0 and reference.solves_for_r0 and _r0(setup) == _r0(reference)):
        return setup
    if _bearing_on_r0(setup) == _bearing_on_r0(reference):
        return replace(setup, r0_reference=reference.r0_reference)
    return replace(setup, r0_reference=R0Reference(reference, name))


def _r0(setup: RunSetup) -> float | str | None:
    return "drawn" if "disease.r0" in setup.drawn_keys else setup.scenario.disease.r0


def _bearing_on_r0(setup: RunSetup) -> tuple[Any, ...]:
    scenario = setup.simulated
    drawn = [key for key in setup.drawn_keys if not key.startswith(("measures.", "seeding."))]
    disease = structs.replace(scenario.disease, immune={})
    return scenario.population, scenario.contacts, disease, scenario.reservoirs, scenario.calendar, drawn
