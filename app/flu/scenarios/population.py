"""A built population, shared by every scenario in the process that has the same one."""

import hashlib
import pickle
import threading
from collections.abc import Hashable
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import jax
import numpy as np

from epiberg.data.flu.regions import Regions
from epiberg.data.flu.scenario import Population
from epiberg.inference.runtime import on_all_cores
from epiberg.simulators.flu.layout import BAND_EDGES, Layout, age_of, padded
from epiberg.simulators.flu.population import build_population
from epiberg.simulators.flu.reproduction import mean_contacts


class SharedPopulation:
    def __init__(self, regions: Regions, settings: Population) -> None:
        self.regions = regions
        self.layout, self.household_types = build_population(regions, settings, on_all_cores)
        self.kept_for_plans: dict[Hashable, Any] = {}

    @cached_property
    def on_device(self) -> Layout:
        with jax.ensure_compile_time_eval():  # first asked for under `jax.jit`, it would keep tracers
            return jax.device_put(padded(self.layout))

    @cached_property
    def contacts(self) -> np.ndarray:
        return mean_contacts(self.layout)

    @cached_property
    def residents(self) -> np.ndarray:
        """Shaped (age band, county)."""
        cells = np.zeros((len(BAND_EDGES) + 1, len(self.regions.counties)), np.int64)
        by_region = np.split(self.layout.person, self.layout.region_start[1:-1])
        for county, people in zip(self.regions.county, by_region, strict=True):
            cells[:, county] += np.add.reduceat(np.bincount(age_of(people), minlength=128), [0, *BAND_EDGES])
        return cells


_IN_USE: WeakValueDictionary[bytes, SharedPopulation] = WeakValueDictionary()
_BUILDING = threading.Lock()


def shared_population(regions: Regions, settings: Population) -> SharedPopulation:
    key = hashlib.sha256(pickle.dumps(regions) + ascii(settings).encode()).digest()
    with _BUILDING:
        if (population := _IN_USE.get(key)) is None:
            population = _IN_USE[key] = SharedPopulation(regions, settings)
        return population
