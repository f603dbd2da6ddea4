"""Each spectrum's Newton step in one compiled call, so that threads seldom wait for the GIL."""

import numpy as np
from numba import types

from emgm_pp.em.pointwise import INPUT, OUTPUT, fill_quantile_terms, fill_terms
from emgm_pp.maths.jit import compiled

_GROUP_POINTS = 8192  # spectra are taken a few at a time, and stay in the cache throughout
_VECTOR = types.Array(types.float64, 1, "C", readonly=True)

vectorised = compiled(fastmath={"contract", "reassoc"})


@vectorised
def _add(out: np.ndarray, factor: float, values: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] += factor * values[i]


@vectorised
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled()
def _solve(matrix: np.ndarray, vector: np.ndarray) -> None:
    """Solve in place by Cholesky's method, reading the lower triangle."""
    size = len(vector)
    for j in range(size):
        diagonal = matrix[j, j]
        for k in range(j):
            matrix[j, k] = (matrix[j, k] - _dot(matrix[j, :k], matrix[k, :k])) / matrix[k, k]
        # The floor stands in for a vague prior that rounding has lost.
        matrix[j, j] = np.sqrt(max(diagonal - _dot(matrix[j, :j], matrix[j, :j]), 1e-13 * diagonal))
        vector[j] = (vector[j] - _dot(matrix[j, :j], vector[:j])) / matrix[j, j]
    for j in range(size - 1, -1, -1):
        vector[j] /= matrix[j, j]
        _add(vector[:j], -vector[j], matrix[j, :j])


@vectorised
def _step(
    regressors: np.ndarray,
    score: np.ndarray,
    weight: np.ndarray,
    precision: np.ndarray,
    step: np.ndarray,
    matrix: np.ndarray,
    spare: np.ndarray,
) -> float:
    """Turn `step` from the prior's gradient into Newton's step, and move the score along it.

    Returns the squared step where it counts, in units of the noise.
    """
    for j in range(len(step)):
        for i in range(len(spare)):
            spare[i] = weight[i] * regressors[j, i]
        step[j] += _dot(score, regressors[j])
        for k in range(j + 1):
            matrix[j, k] = _dot(spare, regressors[k])
        matrix[j, j] += precision[j]
    _solve(matrix, step)
    spare[:] = 0.0
    for j in range(len(step)):
        _add(spare, step[j], regressors[j])
    first = second = 0.0
    for i in range(len(spare)):
        pull = weight[i] * spare[i]
        score[i] -= pull
        first += pull * spare[i]
        second += (pull * spare[i]) ** 2
    return second / (first + 1e-300)


@compiled()
def _rows(array: np.ndarray, start: int, stop: int) -> np.ndarray:
    return array if len(array) == 1 else array[start:stop]


@compiled(types.void(*[INPUT] * 10, *[_VECTOR] * 3, *[OUTPUT] * 4))
def fill_steps(
    y: np.ndarray,
    activations: np.ndarray,
    components: np.ndarray,
    tail: np.ndarray,
    offset: np.ndarray,
    noise_variance: np.ndarray,
    flank_variance: np.ndarray,
    lam: np.ndarray,
    eps: np.ndarray,
    power: np.ndarray,
    scalars: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    sums: np.ndarray,
    score: np.ndarray,
    weight: np.ndarray,
    steps: np.ndarray,
) -> None:
    """Fill the terms, with the prior in the log likelihood, and each row's step and its size.

    `scalars` hold sigma; or, if `lam` is empty, a quantile and its corner. `tail` and `offset`
    may be empty too.
    """
    (spectra, channels), size, count = y.shape, activations.shape[1], len(components)
    group = max(1, _GROUP_POINTS // channels)
    residuals, regressors = np.empty((group, channels)), np.empty((size, channels))
    matrix, spare, nothing = np.empty((size, size)), np.empty(channels), np.empty((0, 0))
    for j in range(count):
        for i in range(channels):
            regressors[j, i] = components[j, i]
    for start in range(0, spectra, group):
        stop = min(start + group, spectra)
        residual = residuals[: stop - start]
        for row in range(start, stop):
            own = residual[row - start]
            for i in range(channels):
                own[i] = y[row, i]
            for j in range(count):
                _add(own, -activations[row, j], components[j])
            if tail.size:
                _add(own, -activations[row, count], tail[row])
                _add(own, -1.0, offset[row])
        terms = sums[start:stop], score[start:stop], weight[start:stop]
        if lam.size:
            variances = _rows(noise_variance, start, stop), _rows(flank_variance, start, stop)
            rates, chances = _rows(lam, start, stop), _rows(eps, start, stop)
            mixture = *variances, rates, chances, _rows(power, start, stop)
            fill_terms(residual, *mixture, scalars[0], False, *terms, nothing)
        else:
            fill_quantile_terms(residual, scalars[0], scalars[1], *terms)
        for row in range(start, stop):
            step = steps[row, :size]
            for j in range(size):
                step[j] = precision[j] * (mean[j] - activations[row, j])
                sums[row, 0] -= 0.5 * step[j] * (mean[j] - activations[row, j])
            if tail.size:
                for i in range(channels):
                    regressors[count, i] = tail[row, i]
            steps[row, size] = _step(
                regressors, score[row], weight[row], precision, step, matrix, spare
            )
