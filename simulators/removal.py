"""Screening rounds drawn from a known population."""

import numpy as np


def known_alive(found: np.ndarray, survival: float) -> np.ndarray:
    """M_1 = 0, M_j = φ M_{j−1} + u_{j−1}: those found before round j who are still there."""
    known = np.zeros(found.shape)
    for j in range(1, found.shape[-1]):
        known[..., j] = survival * known[..., j - 1] + found[..., j - 1]
    return known


def screen(
    population: np.ndarray, chance: np.ndarray, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """u_j ~ Binomial(N_j − M_j, p e_j) with everyone surviving, shaped (replicate, round)."""
    found = np.zeros((replicates, len(population)), dtype=int)
    for j, (size, probability) in enumerate(zip(population, chance, strict=True)):
        found[:, j] = rng.binomial(size - found.sum(axis=1), probability)
    return found
