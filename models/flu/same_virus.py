"""An `r0` describes the virus in one way of life. A what-if that changes that way of life keeps the virus."""

from dataclasses import replace
from typing import Any

from msgspec import structs

from epiberg.models.flu.world import Virus, World


def with_virus_of(reference: World, name: str, world: World) -> World:
    """If both have the same `r0`, the world takes the transmissibility that gives it in the reference."""
    if not (world.solves_for_r0 and reference.solves_for_r0 and _r0(world) == _r0(reference)):
        return world
    if _bearing_on_r0(world) == _bearing_on_r0(reference):
        return replace(world, virus=reference.virus)
    return replace(world, virus=Virus(reference, name))


def _r0(world: World) -> float | str | None:
    return "drawn" if "disease.r0" in world.drawn_keys else world.scenario.disease.r0


def _bearing_on_r0(world: World) -> tuple[Any, ...]:
    scenario = world.simulated
    drawn = [key for key in world.drawn_keys if not key.startswith(("measures.", "seeding."))]
    disease = structs.replace(scenario.disease, immune={})
    return scenario.population, scenario.contacts, disease, scenario.reservoirs, drawn
