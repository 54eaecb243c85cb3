"""A built population, shared by every scenario in the process that has the same one."""

import hashlib
import pickle
import threading
from functools import cached_property
from weakref import WeakValueDictionary

import jax
import numpy as np

from epiberg.data.flu.regions import Regions
from epiberg.data.flu.scenario import Population
from epiberg.inference.runtime import on_all_cores
from epiberg.simulators.flu.layout import BAND_EDGES, Layout, age_of, padded
from epiberg.simulators.flu.population import build_population
from epiberg.simulators.flu.reproduction import mean_contacts


class Town:
    def __init__(self, regions: Regions, settings: Population) -> None:
        self.regions, self.built = regions, build_population(regions, settings, on_all_cores)

    @cached_property
    def on_device(self) -> Layout:
        with jax.ensure_compile_time_eval():  # first asked for under `jax.jit`, it would keep tracers
            return jax.device_put(padded(self.built.layout))

    @cached_property
    def contacts(self) -> np.ndarray:
        return mean_contacts(self.built.layout)

    @cached_property
    def residents(self) -> np.ndarray:
        """Shaped (age band, county)."""
        layout = self.built.layout
        cells = np.zeros((len(BAND_EDGES) + 1, len(self.regions.counties)), np.int64)
        for county, people in zip(
            self.regions.county, np.split(layout.person, layout.region_start[1:-1]), strict=True
        ):
            cells[:, county] += np.add.reduceat(np.bincount(age_of(people), minlength=128), [0, *BAND_EDGES])
        return cells


_IN_USE: WeakValueDictionary[bytes, Town] = WeakValueDictionary()
_BUILDING = threading.Lock()


def town_of(regions: Regions, settings: Population) -> Town:
    key = hashlib.sha256(pickle.dumps(regions) + ascii(settings).encode()).digest()
    with _BUILDING:
        if (town := _IN_USE.get(key)) is None:
            town = _IN_USE[key] = Town(regions, settings)
        return town
