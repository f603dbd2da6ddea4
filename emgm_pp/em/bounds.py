"""Keeps the scales of measured blanks from going negative."""

import numpy as np


def non_negative(optimum: np.ndarray, curvature: np.ndarray, columns: range) -> np.ndarray:
    """Return a parabola's best point with no negative value in these columns."""
    bounded, covariance, held = optimum, np.linalg.inv(curvature), []
    while bounded[columns].min() < 0:
        held.append(min(columns, key=bounded.__getitem__))
        pull = np.linalg.solve(covariance[np.ix_(held, held)], optimum[held])
        bounded = optimum - covariance[:, held] @ pull
        bounded[held] = 0
    return bounded
