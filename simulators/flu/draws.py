"""Random numbers as a hash of (key, step, purpose, person).

A draw does not depend on what was drawn before it. So two scenarios stay identical until they first differ,
and share their luck afterwards; and a run is the same whatever the batch or the order of work.
"""

from enum import IntEnum, auto
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


class Purpose(IntEnum):
    WAIT = auto()
    SETTING = auto()
    MEMBER = auto()
    ACCEPT = auto()
    IMMUNE = auto()
    INCUBATION = auto()
    INFECTIOUS = auto()
    SYMPTOMS = auto()
    VISIT = auto()
    IMPORTS = auto()
    SEED_REGION = auto()
    SEED_PERSON = auto()
    DETECTION = auto()
    MEASURE = auto()
    DRIFT = auto()
    STAYS_OPEN = auto()


class Draws(NamedTuple):
    """A person's traits are drawn at step 0, so they are the same whenever that person is infected."""

    key: Array
    step: Any = 0

    def apart(self, stream: Any) -> "Draws":
        """Unrelated to these, and to any other stream's."""
        return self._replace(key=self.key ^ _mix(_word(stream)))

    def bits(self, purpose: Purpose, who: Array, nth: Any = 0) -> Array:
        first = _mix(self.key[0] ^ _mix(self.key[1] + _word(self.step) * 64 + int(purpose)))
        second = _mix(_mix(first + self.key[1]) + self.key[0])
        return _mix(_mix(_word(who) ^ first) + second + _word(nth) * jnp.uint32(0x9E3779B9))

    def uniform(self, purpose: Purpose, who: Array, nth: Any = 0) -> Array:
        """Strictly between 0 and 1."""
        return ((self.bits(purpose, who, nth) >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23

    def exponential(self, purpose: Purpose, who: Array, nth: Any = 0) -> Array:
        return -jnp.log(self.uniform(purpose, who, nth))

    def poisson(self, mean: Array) -> Array:
        """The step's imports: arrivals until their waits add up to `mean`."""

        def more(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            times = jnp.cumsum(self.exponential(Purpose.IMPORTS, carry[0] + jnp.arange(16, dtype=jnp.int32)))
            return carry[0] + (times < carry[1]).sum(dtype=jnp.int32), carry[1] - times[-1]

        return jax.lax.while_loop(lambda carry: carry[1] > 0, more, (jnp.int32(0), mean))[0]

    def below(self, limit: Array, purpose: Purpose, who: Array, nth: Any = 0) -> Array:
        return (self.bits(purpose, who, nth) % _word(jnp.maximum(limit, 1))).astype(jnp.int32)

    def choice(self, chances: Array, purpose: Purpose, who: Array) -> Array:
        running = jnp.cumsum(chances)
        return jnp.searchsorted(running[:-1], self.uniform(purpose, who) * running[-1], method="compare_all")


def fixed_luck(who: Any) -> Any:
    """Uniform, and the same in every run. It takes NumPy's arrays as well as JAX's."""
    return (_mix(who.astype(np.uint32) + np.uint32(1)) >> 8).astype(np.float32) * np.float32(2.0**-24)


def _word(value: Any) -> Array:
    return jnp.asarray(value).astype(jnp.uint32)


def _mix(x: Any) -> Any:
    """The finaliser of MurmurHash3: every input bit flips every output bit with probability near a half."""
    x = (x ^ (x >> 16)) * np.uint32(0x85EBCA6B)
    x = (x ^ (x >> 13)) * np.uint32(0xC2B2AE35)
    return x ^ (x >> 16)
