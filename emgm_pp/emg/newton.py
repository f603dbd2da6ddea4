"""Each spectrum's Newton step in its own activations."""

from typing import NamedTuple

import numpy as np

from emgm_pp.common.activations import ActivationPrior
from emgm_pp.maths.jit import SUMMING, OutRow, OutRows, Row, Rows, helper, kernel


class Steps(NamedTuple):
    """One row or value for each spectrum."""

    step: np.ndarray
    size: np.ndarray  # squared, where it counts, in units of the noise


class _System(NamedTuple):
    components: Rows
    precision: Row  # of their activations' prior
    curvature: OutRows  # of one spectrum at a time
    change: OutRow  # what its step does to each channel


def newton_steps(
    score: np.ndarray,
    weight: np.ndarray,
    components: np.ndarray,
    activations: np.ndarray,
    prior: ActivationPrior,
) -> Steps:
    """Return the steps, and move `score` along them. It and `weight` are (spectra, channels)."""
    spectra, size = activations.shape
    channels = score.shape[1]
    step = np.multiply(prior.precision, prior.mean - activations, order="C")
    sizes = np.empty(spectra)
    system = _System(components, prior.precision, np.empty((size, size)), np.empty(channels))
    _fill_steps(system, weight, score, step, sizes)
    return Steps(step, sizes)


@helper(SUMMING)
def _dot(first: np.ndarray, second: np.ndarray, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@helper()
def _solve(matrix: np.ndarray, vector: np.ndarray) -> None:
    """Solve in place by Cholesky's method, reading the lower triangle."""
    size = len(vector)
    for j in range(size):
        row = matrix[j]
        for k in range(j + 1):
            rest = row[k] - _dot(row, matrix[k], k)
            # The floor stands in for a vague prior that rounding has lost.
            row[k] = rest / matrix[k, k] if k < j else np.sqrt(max(rest, 1e-13 * row[j]))
        vector[j] = (vector[j] - _dot(row, vector, j)) / row[j]
    for j in range(size - 1, -1, -1):
        vector[j] /= matrix[j, j]
        for k in range(j):
            vector[k] -= vector[j] * matrix[j, k]


@kernel(SUMMING)
def _fill_steps(
    system: _System, weights: Rows, scores: OutRows, steps: OutRows, sizes: OutRow
) -> None:
    """Turn `steps` from the prior's gradients into Newton's steps."""
    components, precision, curvature, change = system
    for row in range(len(steps)):
        weight = weights[row]
        score = scores[row]
        step = steps[row]
        for j in range(len(step)):
            regressor = components[j]
            for i in range(len(change)):
                change[i] = weight[i] * regressor[i]
            step[j] += _dot(score, regressor, len(change))
            for k in range(j + 1):
                curvature[j, k] = _dot(change, components[k], len(change))
            curvature[j, j] += precision[j]
        _solve(curvature, step)
        for j in range(len(step)):
            regressor = components[j]
            factor = step[j]
            for i in range(len(change)):
                change[i] = (change[i] if j else 0.0) + factor * regressor[i]
        # The mean of the squared changes, each weighted by itself so that the largest count.
        first = second = 0.0
        for i in range(len(change)):
            pull = weight[i] * change[i]
            score[i] -= pull
            first += pull * change[i]
            second += (pull * change[i]) * (pull * change[i])
        sizes[row] = second / (first + 1e-300)
