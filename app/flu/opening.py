"""What every study of the simulator begins with: its scenario, its workers, and perhaps a posterior."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import msgspec

from epiberg.data.errors import InputError, require
from epiberg.data.flu.scenario_files import ScenarioSource, read_scenario
from epiberg.data.sources import Origin
from epiberg.inference.runtime import begin_analysis
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.inference.workers import Workers
from epiberg.models.flu.calibration.what_if import over_posterior
from epiberg.models.flu.memory import MAX_PEOPLE
from epiberg.models.flu.replicates import Replication
from epiberg.models.flu.world import World, make_world
from epiberg.results import Fit, load

PosteriorSource = Fit | str | os.PathLike[str] | None


def open_world(
    source: ScenarioSource,
    people: int | None,
    days: int | None,
    posterior: PosteriorSource = None,
    usual_people: int = MAX_PEOPLE,
    calibrating: bool = False,
) -> tuple[World, Origin]:
    """With a posterior and no scenario, the scenario is the one that was calibrated."""
    begin_analysis()
    fit = posterior if posterior is None or isinstance(posterior, Fit) else load(posterior)
    if fit:
        require(
            fit.record["model"] == "FluCalibration", "--posterior must be the results of `flu calibrate`."
        )
    as_calibrated = fit.record["options"]["scenario"] if fit and source is None else None
    scenario, origin, written = read_scenario(as_calibrated or source, days, calibrating or bool(fit))
    try:
        world = replace(make_world(scenario, people, usual_people), written=() if as_calibrated else written)
        if fit:
            world = over_posterior(world, fit.record, fit.tree["posterior"].to_dataset())
        return world.check(), replace(origin, notes=[*world.regions.notes, *origin.notes])
    except InputError as error:
        raise InputError(f"{origin.name}: {error}") from None


def options_of(world: World) -> dict[str, Any]:
    """The scenario as stated, with every default filled in."""
    return msgspec.to_builtins(world.scenario, enc_hook=str)


@contextmanager
def replicating(
    replicates: int, seed: int, progress: Progress | None, scheduler: str | None
) -> Iterator[Replication]:
    replication = Replication(replicates, Sampling(seed, progress=progress or silent), Workers(scheduler))
    with replication.workers:
        yield replication
