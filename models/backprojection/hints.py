"""What the sampler is told of an infection curve."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from epiberg.models.backprojection.grid import Grid
from epiberg.models.components.noise import Ranges
from epiberg.models.dataset import Dataset
from epiberg.models.sampler import Padding, SamplerHints

if TYPE_CHECKING:
    from epiberg.models.backprojection.model import BackProjection


_SIZE_STEP = 32


def curve_hints(model: "BackProjection", dataset: Dataset) -> SamplerHints:
    grid: Grid = dataset.source
    tables = dataset.arrays["lags"]
    lags = sum(table.shape[-1] - 1 for table in tables)
    longest_count = grid.stride * len(dataset.arrays.get("batches", [1]))
    reach = (lags + longest_count - 1) // grid.spacing + 2 * (grid.spacing > 1)

    counts = grid.corrected.spread[grid.lead :]
    known = np.flatnonzero(np.isfinite(counts))
    smoothed = ndimage.uniform_filter1d(counts[known] / grid.stride, 5)
    curve = np.interp(grid.knots, grid.pad - lags / 3 + grid.stride * known, np.log(smoothed + 0.1))
    guess = {"_log_infections": curve, "roughness": 0.13, "persistence": 0.73}
    guess |= {f"_delay_{index}": 0.0 for index, table in enumerate(tables) if table.ndim > 1}
    guess |= {"overdispersion": 0.22} if model._noise == "negbin" else {}
    guess |= {"_log_weekday": 0.0} if model.weekday else {}
    return SamplerHints("_log_infections", max(2, reach), guess, min_information=0.1)


def padded(dataset: Dataset) -> Padding:
    """Periods before the first, with no infections and no counts, up to one of a few lengths."""
    grid, arrays = dataset.source, dict(dataset.arrays)
    length = len(grid.counts.values)
    multiple = math.ceil(max(_SIZE_STEP, 2 ** int(math.log2(length * grid.stride)) / 8) / grid.stride)
    periods = multiple - length % multiple
    steps = periods * grid.stride
    knots = math.ceil((grid.steps + steps - 1) / grid.spacing) + 1 - len(grid.knots)
    by_period = ("counts", "seen", "completeness", "weekdays", "share_components", "share_noise")
    sizes = {name: periods for name in by_period if name in arrays}
    for name, size in (sizes | {"steps": steps, "knots": knots}).items():
        arrays[name] = np.pad(arrays[name], [(size, 0)] + [(0, 0)] * (arrays[name].ndim - 1))
    if "batches" in arrays:
        arrays["batches"] = np.pad(arrays["batches"], ((0, 0), (periods, 0)))
    if "ranges" in arrays:  # the spare ones fall on the first period, which is not seen
        places, values, log_weights = arrays["ranges"]
        spare = (-len(places) % _SIZE_STEP, 0)
        rows = (np.pad(each, (spare, (0, 0))) for each in (values, log_weights))
        arrays["ranges"] = Ranges(np.pad(places + periods, spare), *rows)
    extra = dict.fromkeys(("counts", "expected_counts", "expected_onsets"), periods)
    arrays["spare_knots"] = np.array(knots)
    return Padding(arrays, extra | {"infections": steps, "_log_infections": knots})
