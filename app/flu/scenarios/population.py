"""A built population, shared by every scenario in the process that has the same one, and kept on disk."""

import hashlib
import threading
from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import jax
import numpy as np

from epiberg.data.flu.regions import Regions
from epiberg.data.flu.scenario import Population
from epiberg.data.memory import return_freed_memory
from epiberg.flu.scenarios.population_files import SUFFIX, read_arrays, write_arrays
from epiberg.inference.runtime import cache_folder, on_all_cores
from epiberg.inference.source_code import code_version
from epiberg.simulators.flu.layout import BAND_EDGES, Layout, Neighbourhoods, age_of, padded
from epiberg.simulators.flu.population import build_population
from epiberg.simulators.flu.reproduction import MeanContacts, mean_contacts


class _Built(NamedTuple):
    """`residents` is shaped (age band, county)."""

    layout: Layout
    household_types: np.ndarray
    residents: np.ndarray


class SharedPopulation:
    def __init__(self, built: _Built) -> None:
        self.layout, self.household_types, self.residents = built
        self.kept_for_plans: dict[Hashable, Any] = {}

    @cached_property
    def on_device(self) -> Layout:
        with jax.ensure_compile_time_eval():  # first asked for under `jax.jit`, it would keep tracers
            return jax.device_put(padded(self.layout))

    @cached_property
    def contacts(self) -> MeanContacts:
        return mean_contacts(self.layout)


_IN_USE: WeakValueDictionary[str, SharedPopulation] = WeakValueDictionary()
_BUILDING = threading.Lock()


def shared_population(regions: Regions, settings: Population) -> SharedPopulation:
    key = _key(regions, settings)
    with _BUILDING:
        if (population := _IN_USE.get(key)) is None:
            population = _IN_USE[key] = SharedPopulation(_read_or_build(regions, settings, key))
        return population


def _key(regions: Regions, settings: Population) -> str:
    """Of all that a population is made from, so that one on disk cannot be stale."""
    digest = hashlib.sha256(f"{code_version()} {settings!a}".encode())
    for table in map(np.asarray, vars(regions).values()):
        numeric = table.dtype.kind in "biuf"
        digest.update(
            f"{table.shape}".encode() + (table.tobytes() if numeric else ascii(table.tolist()).encode())
        )
    return digest.hexdigest()


def _read_or_build(regions: Regions, settings: Population, key: str) -> _Built:
    if (folder := cache_folder()) is None:
        return _build(regions, settings)
    path = folder / f"{settings.people}-{key}{SUFFIX}"
    if (arrays := read_arrays(path)) is None:
        built = _build(regions, settings)
        write_arrays(path, jax.tree.leaves(built))
        return built
    *tables, region_start, household_types, residents = arrays
    first = Layout._fields.index("neighbourhoods")
    layout = Layout._make([*tables[:first], Neighbourhoods._make(tables[first:]), region_start])
    return _Built(layout, household_types, residents)


def _build(regions: Regions, settings: Population) -> _Built:
    layout, household_types = build_population(regions, settings, on_all_cores)
    residents = np.zeros((len(BAND_EDGES) + 1, len(regions.counties)), np.int64)
    for county, people in zip(
        regions.county, np.split(layout.person, layout.region_start[1:-1]), strict=True
    ):
        residents[:, county] += np.add.reduceat(np.bincount(age_of(people), minlength=128), [0, *BAND_EDGES])
    return_freed_memory()
    return _Built(layout, household_types, residents)
