"""Keeps the scales of measured blanks from going negative."""

import numpy as np


def non_negative(optimum: np.ndarray, curvature: np.ndarray, columns: range) -> np.ndarray:
    """Return each row's best point with no negative value in these columns.

    `optimum` is that of a parabola with the given `curvature`, one matrix for each row.
    """
    bounded = optimum.copy()
    for row in np.flatnonzero((optimum[:, columns] < 0).any(axis=1)):
        covariance, held = np.linalg.inv(curvature[row]), []
        while bounded[row, columns].min() < 0:
            held.append(min(columns, key=bounded[row].__getitem__))
            pull = np.linalg.solve(covariance[np.ix_(held, held)], optimum[row, held])
            bounded[row] = optimum[row] - covariance[:, held] @ pull
            bounded[row, held] = 0
    return bounded
