"""The pieces that the built-in models are made of, for a model of your own."""

from epiberg.models.components.dynamics import delayed, renewal, solve_ode
from epiberg.models.components.noise import Count
from epiberg.models.components.walks import DampedWalk, RandomWalk
from epiberg.models.components.weekdays import weekday_effect

__all__ = ["Count", "DampedWalk", "RandomWalk", "delayed", "renewal", "solve_ode", "weekday_effect"]
