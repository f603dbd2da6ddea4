"""Weighted products of basis functions, from runs of channels over which they hardly change."""

import numpy as np

_TURN = 0.15  # the most that the basis changes within a cell, relative to its size there
_LEAST_GAIN = 2  # channels a cell; with fewer, each channel is its own


def weighted_products(functions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the matrix of the products of (size, points) functions, for each row of weights."""
    products = np.empty((len(weights), len(functions), len(functions)))
    for row, out in zip(weights, products, strict=True):
        np.matmul(functions * row, functions.T, out=out)
    return products


class Cells:
    """They narrow to single channels at a step. The products are right to about a percent.

    That is enough for a curvature, which decides no optimum.
    """

    def __init__(self, basis: np.ndarray) -> None:
        sizes = np.einsum("nk,nk->n", basis, basis)
        changes = sizes[1:] + sizes[:-1] - 2 * np.einsum("nk,nk->n", basis[1:], basis[:-1])
        turned = np.cumsum(np.sqrt(np.maximum(changes, 0) / (sizes[1:] + 1e-300)))
        self._starts = np.flatnonzero(np.diff(turned // _TURN, prepend=(-1, 0)))
        if _LEAST_GAIN * len(self._starts) > len(basis):
            self._starts = np.arange(len(basis))
        counts = np.diff(self._starts, append=len(basis))
        self._functions = np.add.reduceat(basis.T, self._starts, axis=1) / counts

    def products(self, weights: np.ndarray) -> np.ndarray:
        """Return `basis.T @ diag(row) @ basis` for each row of weights."""
        return weighted_products(self._functions, np.add.reduceat(weights, self._starts, axis=1))
