"""Each spectrum's Newton step in its own activations."""

from typing import NamedTuple

import numpy as np

from emgm_pp.em.bounds import non_negative
from emgm_pp.maths.jit import SUMMING, OutRow, OutRows, Row, Rows, helper, kernel
from emgm_pp.maths.priors import damped


class ActivationPrior(NamedTuple):
    mean: np.ndarray
    precision: np.ndarray
    blanks: range = range(0)  # these may not be negative


class Steps(NamedTuple):
    """One row or value for each spectrum."""

    step: np.ndarray
    size: np.ndarray  # squared, where it counts, in units of the noise; infinite at a bound


def newton_steps(
    score: np.ndarray,
    weight: np.ndarray,
    components: np.ndarray,
    activations: np.ndarray,
    prior: ActivationPrior,
) -> Steps:
    """Return the steps, and move `score` along them."""
    (spectra, size), channels = activations.shape, score.shape[1]
    step = np.multiply(prior.precision, prior.mean - activations, order="C")
    sizes = np.empty(spectra)
    work = np.empty((size, size)), np.empty(channels)
    _fill_steps(weight, components, prior.precision, *work, score, step, sizes)
    if prior.blanks:
        for row in np.flatnonzero(((activations + step)[:, prior.blanks] < 0).any(axis=1)):
            curvature = damped((components * weight[row]) @ components.T + np.diag(prior.precision))
            free = activations[row] + step[row]
            bounded = non_negative(free, curvature, prior.blanks)
            score[row] -= weight[row] * ((bounded - free) @ components)
            step[row], sizes[row] = bounded - activations[row], np.inf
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


@helper(SUMMING)
def fill_step(
    score: np.ndarray,
    weight: np.ndarray,
    components: np.ndarray,
    precision: np.ndarray,
    matrix: np.ndarray,
    spare: np.ndarray,
    step: np.ndarray,
) -> None:
    """Turn `step` from the prior's gradient into Newton's; leave the change it makes in `spare`."""
    for j in range(len(step)):
        regressor, slope, own = components[j], 0.0, 0.0
        for i in range(len(spare)):
            spare[i] = weight[i] * regressor[i]
            slope += score[i] * regressor[i]
            own += spare[i] * regressor[i]
        step[j] += slope
        matrix[j, j] = own + precision[j]
        for k in range(j):
            matrix[j, k] = _dot(spare, components[k], len(spare))
    _solve(matrix, step)
    for j in range(len(step)):
        regressor, factor = components[j], step[j]
        for i in range(len(spare)):
            spare[i] = (spare[i] if j else 0.0) + factor * regressor[i]


@kernel(SUMMING)
def _fill_steps(
    weights: OutRows,
    components: Rows,
    precision: Row,
    matrix: OutRows,
    spare: OutRow,
    scores: OutRows,
    steps: OutRows,
    sizes: OutRow,
) -> None:
    for row in range(len(steps)):
        weight, score = weights[row], scores[row]
        fill_step(score, weight, components, precision, matrix, spare, steps[row])
        first = second = 0.0
        for i in range(len(spare)):
            pull = weight[i] * spare[i]
            score[i] -= pull
            first += pull * spare[i]
            second += (pull * spare[i]) * (pull * spare[i])
        sizes[row] = second / (first + 1e-300)
