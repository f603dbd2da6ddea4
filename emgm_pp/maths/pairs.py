"""Symmetric matrices, held as their upper triangles."""

from functools import cache
from math import isqrt

import numpy as np


@cache
def pairs_of(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the indices of an upper triangle, and each matrix entry's place in it."""
    first, second = np.triu_indices(size)
    places = np.empty((size, size), dtype=int)
    places[first, second] = places[second, first] = np.arange(len(first))
    return first, second, places


def pair_products(rows: np.ndarray) -> np.ndarray:
    """Return the product of each pair of rows, in the order of an upper triangle."""
    first, second, _ = pairs_of(len(rows))
    return rows[first] * rows[second]


def unpack_pairs(pairs: np.ndarray) -> np.ndarray:
    """Turn upper triangles, along the last axis, into symmetric matrices."""
    return pairs.take(pairs_of(isqrt(2 * pairs.shape[-1]))[2], axis=-1)


def diagonal_of(pairs: np.ndarray) -> np.ndarray:
    """Return the rows of `pairs` in which a component is paired with itself."""
    return pairs[np.diag(pairs_of(isqrt(2 * len(pairs)))[2])]
