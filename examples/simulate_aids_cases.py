"""Prints the bundled table `simulated_aids`: Poisson counts from the activity model's defaults."""

import jax
import numpy as np

from epiberg.simulators.activity import Parameters, Setting, run
from epiberg.simulators.activity_classes import activity_classes
from epiberg.simulators.infection_age import EXPONENTIAL

POPULATION, FIRST_INFECTED, R0, DURATION, AIDS_SHARE = 100_000, 20, 5, 7.0, 0.3

classes = activity_classes(mean=5, variance=25)
seed = FIRST_INFECTED / POPULATION
beta = R0 / DURATION / classes.effective_partners
parameters = Parameters(beta, DURATION, AIDS_SHARE, seed * AIDS_SHARE, seed * (1 - AIDS_SHARE))
with jax.enable_x64(True):
    course = run(
        parameters, Setting(classes, EXPONENTIAL, 0.02, 1.0, 0.0133, 0.0), np.arange(20.0), precise=True
    )
cases = np.random.default_rng(0).poisson(POPULATION * np.diff(np.asarray(course.aids_total)))

print("year,aids_cases")
for year, count in enumerate(cases[5:], 1981):
    print(f"{year},{count}")
