"""Kohonen's self-organising map, with DeSieno's conscience."""

import numpy as np

from .arrays import Array

_RATE = 0.08
_MEMORY = 0.002  # how fast a unit's share of wins follows the latest ones


def train_map(patterns: Array, side: int, seed: int, conscience: float = 0.0, steps: int = 4000) -> Array:
    """The weights of a square map, (side * side, features), unit `i` lying at `divmod(i, side)`.

    Each step moves the winner and its neighbours toward one pattern, `w += rate * (x - w)`, at a fixed rate, while
    the neighbourhood shrinks from half the map to the winner alone. With a `conscience`, a unit that has won more
    than its share competes with a handicap: that many times the patterns' variance for each share in excess.
    """
    rng = np.random.default_rng(seed)
    units = side * side
    place = np.stack(np.divmod(np.arange(units), side), axis=1)
    apart = np.abs(place[:, None] - place[None]).max(axis=2)
    pulls = [(_RATE * (apart <= radius))[:, :, None].astype(np.float32) for radius in range(side // 2 + 1)]
    radii = (len(pulls) * np.linspace(1, 0, steps + 1)[1:] ** 2).astype(int)
    patterns = patterns.astype(np.float32)
    weights = patterns[rng.integers(len(patterns), size=units)]
    handicap = conscience * units * float(patterns.var(axis=0).sum())
    share = np.full(units, 1 / units)
    for pattern, radius in zip(patterns[rng.integers(len(patterns), size=steps)], radii, strict=True):
        gap = pattern - weights
        winner = (np.einsum("ij,ij->i", gap, gap) + handicap * share).argmin()
        share *= 1 - _MEMORY
        share[winner] += _MEMORY
        weights += pulls[radius][winner] * gap
    return weights


def nearest(weights: Array, patterns: Array) -> Array:
    """The unit closest to each pattern, for patterns of shape (..., features)."""
    gap = patterns[..., None, :] - weights
    return np.einsum("...ij,...ij->...i", gap, gap).argmin(axis=-1)
