"""Studies of several scenarios at once."""

import hashlib
import time
from collections.abc import Mapping, Sequence
from pathlib import PurePath

from epiberg.data.errors import require
from epiberg.data.escaping import escaped
from epiberg.data.flu.regions import TAIWAN_CREDIT
from epiberg.data.flu.scenario_files import ScenarioSource
from epiberg.data.sources import Origin
from epiberg.flu.opening import PosteriorSource, open_world, options_of, replicating
from epiberg.inference.settings import Progress
from epiberg.models.flu.comparison import check_comparable, compare_scenarios
from epiberg.models.flu.experiments import rerun
from epiberg.results import Fit, as_fit


def compare(
    scenarios: Mapping[str, ScenarioSource] | Sequence[ScenarioSource],
    *,
    replicates: int = 20,
    people: int | None = None,
    days: int | None = None,
    posterior: PosteriorSource = None,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Run scenarios on shared random numbers, and set each against the first.

    Args:
        scenarios: under their names; or a list, in which files are named by their stems.
        posterior: a calibration, or its folder. Each replicate then takes its own draw, for all scenarios.
    """
    began = time.perf_counter()
    opened = {name: open_world(source, people, days, posterior) for name, source in _named(scenarios).items()}
    worlds, origins = (
        {name: world for name, (world, _) in opened.items()},
        [origin for _, origin in opened.values()],
    )
    check_comparable(worlds)
    with replicating(replicates, seed, progress, scheduler) as replication:
        result = compare_scenarios(worlds, replication)
    digest = hashlib.sha256("".join(origin.sha256 for origin in origins).encode()).hexdigest()
    notes = list(dict.fromkeys(note for origin in origins for note in origin.notes))
    options = {name: options_of(world) for name, world in worlds.items()}
    return as_fit(
        "FluComparison", options, Origin(", ".join(worlds), digest, notes), result, seed, began, True
    )


def experiments(
    names: Sequence[str] = (),
    *,
    replicates: int = 4,
    people: int | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Rerun the experiments of Wang et al. (2014): those named, or all."""
    began = time.perf_counter()
    with replicating(replicates, seed, progress, scheduler) as replication:
        result = rerun(names, people, replication)
    origin = Origin("the experiments of Wang et al. (2014)", "", [TAIWAN_CREDIT])
    return as_fit(
        "FluExperiments", {"names": list(names), "people": people}, origin, result, seed, began, True
    )


def _named(
    scenarios: Mapping[str, ScenarioSource] | Sequence[ScenarioSource],
) -> Mapping[str, ScenarioSource]:
    if isinstance(scenarios, Mapping):
        return scenarios
    require(not isinstance(scenarios, str), "Give a list of scenarios.")
    stems = [
        f"scenario {place}"
        if source is None or isinstance(source, Mapping)
        else escaped(PurePath(source).stem)
        for place, source in enumerate(scenarios, 1)
    ]
    names = [f"{stem} ({place})" if stems.count(stem) > 1 else stem for place, stem in enumerate(stems, 1)]
    return dict(zip(names, scenarios, strict=True))
