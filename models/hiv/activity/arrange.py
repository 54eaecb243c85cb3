"""Lays the activity model's options, and any AIDS counts, out as its arrays."""

from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.roles import Role
from epiberg.data.sources import Origin
from epiberg.data.yearly import Yearly, as_yearly
from epiberg.models.dataset import Dataset
from epiberg.models.priors import prior_names, refuse_unused
from epiberg.simulators.activity import Setting
from epiberg.simulators.activity_classes import activity_classes, without_negligible
from epiberg.simulators.infection_age import EXPONENTIAL, expand

if TYPE_CHECKING:
    from epiberg.models.hiv.activity.model import HivActivity


AIDS_CASES = Role(("aids_cases",), ("new_aids", "cases"))
FIT_STEPS = 4
SIMULATION_STEPS = 100
SIMULATION_EVERY = 10
_NEGLIGIBLE = 1e-6


def read_cases(rows: RawTable) -> Yearly:
    table = as_yearly(rows, [AIDS_CASES])
    if not table.columns:
        raise rows.lacks(AIDS_CASES)
    return table


def arrange_cases(model: "HivActivity", table: Yearly | None) -> Dataset:
    setting = _setting(model)
    partners = setting.classes.effective_partners
    r0 = model.beta * partners * model.infectious_years if model.beta else model.r0 or 5.0
    arrays = {"setting": setting, "r0": np.float64(r0)}
    population = option("population")
    if table is None:
        if model.population is not None:
            raise InputError(f"{population} is for a fit. A simulation gives shares of the population.")
        refuse_unused(model, prior_names(model), "on a simulation")
        times = np.arange(model.years * SIMULATION_STEPS + 1) / SIMULATION_STEPS
        origin = Origin("simulated, with no data", "", ["Nothing was read: this is a simulation."])
        return Dataset(arrays | {"times": times}, origin, {"time": times[::SIMULATION_EVERY]})

    name, cases = table.origin.name, table["aids_cases"]
    if np.isfinite(cases).sum() < 4 or not np.nansum(cases):
        raise InputError(f"{name}: a fit needs 4 years' counts, not all zero.")
    require(model.population, f"A fit to AIDS counts needs {population}: the number of people at risk.")
    require(np.nansum(cases) < model.population, f"{name} has more cases than {population} has people.")
    fitted = model.lead + len(cases)
    length = max(model.years, fitted)
    arrays |= {
        "setting": setting._replace(classes=without_negligible(setting.classes, _NEGLIGIBLE)),
        "cases": np.nan_to_num(cases),
        "seen": np.isfinite(cases),
        "population": np.float64(model.population),
        "first_scale": np.log(5 * (cases[np.isfinite(cases)][0] + 1)),
        "fitted_times": np.arange(fitted + 1.0),
        "times": np.arange(length * FIT_STEPS + 1) / FIT_STEPS,
    }
    coords = {"year": table.years[0] - 1 - model.lead + np.arange(length + 1), "count_time": table.years}
    return Dataset(arrays, table.origin, coords, {"cases": ("count_time",)}, table, default_dim="year")


def _setting(model: "HivActivity") -> Setting:
    expansion = expand(model.incubation) if model.incubation else EXPONENTIAL
    if expansion is None or (model.incubation and model.incubation.family == "pmf"):
        raise InputError(
            f"{option('incubation')} is too narrow or too skewed for this model. Use a Weibull with a shape "
            "from 1 to 6, or a similar gamma."
        )
    if model.incubation and model.incubation.covariance:
        raise InputError(
            f"{option('incubation')} takes no n= here. To allow for doubt about it, put a prior on the "
            "duration."
        )
    classes = activity_classes(model.mean, model.variance, model.classes)
    rates = model.other_death, model.aids_death, model.recruitment, model.count_recovered
    return Setting(classes, expansion, *map(float, rates))
