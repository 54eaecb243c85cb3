"""The lengths of each person's stages of illness, in steps."""

import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.lanes import pick
from epiberg.simulators.flu.parameters import Stages


class Clock:
    """Every stage is at least a step long, so that nobody infects in the step of their own infection."""

    def __init__(self, stages: Stages, steps_per_day: int, key: Array) -> None:
        self._stages, self._traits = stages, Draws(key)
        self.incubation, self.latent, self.infectious = (
            jnp.maximum(jnp.rint(days * steps_per_day), 1).astype(jnp.int32)
            for days in (stages.incubation, stages.latent, stages.infectious)
        )

    def latency(self, person: Array) -> Array:
        return pick(self.latent, self._pair(person))

    def infectious_steps(self, person: Array) -> Array:
        chosen = self._traits.choice(self._stages.infectious_chances, Purpose.INFECTIOUS, person)
        return pick(self.infectious, chosen)

    def onset(self, person: Array, first_infectious: Array) -> Array:
        """The step at which symptoms begin, for those who have any."""
        return first_infectious.astype(jnp.int32) + pick(self.incubation - self.latent, self._pair(person))

    def _pair(self, person: Array) -> Array:
        return self._traits.choice(self._stages.incubation_chances, Purpose.INCUBATION, person)
