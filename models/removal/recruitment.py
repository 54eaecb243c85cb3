"""Growth by Poisson recruitment, under which N sums out in closed form.

If N_1 and the newcomers are Poisson, so are the people who escape each round, whatever it found. A flat
prior on the mean of N_1 is a flat prior on N_1 itself.
"""

from typing import Any

import numpy as np


def expected_pool(initial: Any, newcomers: Any, chance: Any, replaced: Any) -> list[Any]:
    """The mean of N_j − M_j for each round. `replaced[j]` stand in for known cases who die after round j."""
    pools = [initial]
    for j in range(len(chance) - 1):
        pools.append(pools[-1] * (1 - chance[j]) + newcomers + replaced[j])
    return pools


def draw_undetected(
    pools: np.ndarray, chance: np.ndarray, found: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Work backwards: each member of a round's pool either escaped the round before, or is new."""
    escaping = pools * (1 - chance)
    undetected = np.empty(pools.shape, dtype=np.int64)
    undetected[..., -1] = rng.poisson(escaping[..., -1].clip(max=1e17))
    for j in reversed(range(pools.shape[-1] - 1)):
        pool = undetected[..., j + 1] + found[..., j + 1].astype(np.int64)
        undetected[..., j] = rng.binomial(pool, np.minimum(escaping[..., j] / pools[..., j + 1], 1))
    return undetected
