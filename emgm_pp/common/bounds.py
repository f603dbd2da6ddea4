"""Keeps the scales of measured blanks from going negative."""

import numpy as np


def non_negative(optimum: np.ndarray, curvature: np.ndarray, columns: range) -> np.ndarray:
    """Return the best point of a parabola that has no negative value in these columns.

    `optimum`, of shape (size,), is its best point of all, and `curvature` is (size, size). The
    most negative column is held at zero and the others give way, until none is negative.
    """
    covariance = np.linalg.inv(curvature)
    bounded = optimum
    held: list[int] = []
    while bounded[columns].min() < 0:
        held.append(min(columns, key=bounded.__getitem__))
        pull = np.linalg.solve(covariance[np.ix_(held, held)], optimum[held])
        bounded = optimum - covariance[:, held] @ pull
        bounded[held] = 0
    return bounded
