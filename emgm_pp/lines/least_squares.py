"""Fits the same few lines to each of many spectra, by Levenberg and Marquardt's method.

The unknowns of a spectrum are its lines' parameters in a row.
Each spectrum stops by itself, so its result does not depend on the others.
"""

from typing import NamedTuple

import numpy as np

from emgm_pp.lines.doublet import Doublet
from emgm_pp.lines.profile import HEIGHT, PARAMETERS, derivatives

_FREEDOM = 4  # the priors are Student's, so that clear data can overrule them
_SETTLED = 0.05  # the fall in chi squared that is no longer worth a step
_FIRST_DAMPING = 1e-3
_MOST_STOPS = 3  # times that a step is worked out as unknowns meet their bounds
_HELD = 1e12  # a factor on its curvature that leaves an unknown where it is


class Problem(NamedTuple):
    """Each array but `x` has a row for each spectrum."""

    x: np.ndarray
    doublet: Doublet | None
    y: np.ndarray  # (spectra, channels)
    weight: np.ndarray  # likewise; zero where a point is left out
    noise_weight: np.ndarray  # the same, with no allowance for a poor shape
    mean: np.ndarray  # (spectra, unknowns), of the prior
    spread: np.ndarray  # likewise, as are the bounds
    least: np.ndarray
    most: np.ndarray

    def take(self, rows: np.ndarray) -> "Problem":
        return Problem(self.x, self.doublet, *(array[rows] for array in self[2:]))


def as_lines(unknowns: np.ndarray) -> np.ndarray:
    """Return a view of (spectra, unknowns) as (spectra, lines, parameters)."""
    return unknowns.reshape(len(unknowns), unknowns.shape[1] // PARAMETERS, PARAMETERS)


def residual_and_slopes(problem: Problem, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what the lines leave, and their derivatives: (spectra, unknowns, channels)."""
    lines = as_lines(unknowns)
    slopes = derivatives(problem.x, lines, problem.doublet)
    residual = problem.y - np.vecmat(lines[..., HEIGHT], slopes[:, :, HEIGHT])
    return residual, slopes.reshape(*unknowns.shape, len(problem.x))


class Quadratic(NamedTuple):
    """Chi squared and the prior about a point, for each spectrum."""

    cost: np.ndarray  # twice the negative log posterior
    descent: np.ndarray  # (spectra, unknowns): the gradient of the log posterior
    curvature: np.ndarray  # (spectra, unknowns, unknowns)
    prior_precision: np.ndarray  # (spectra, unknowns): the prior's part of that curvature


class Solution(NamedTuple):
    unknowns: np.ndarray
    quadratic: Quadratic  # about them
    is_settled: np.ndarray


def covariance_of(solution: Solution, is_held: np.ndarray) -> np.ndarray:
    """Return that of the unknowns, of which some (spectra, unknowns) count as known."""
    curvature = solution.quadratic.curvature.copy()
    _diagonal(curvature)[...] *= 1 + _HELD * is_held
    return np.linalg.inv(curvature)


def height_weights(problem: Problem, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights that give the heights from the data if the shapes are known, as
    (spectra, lines, channels), and the standard errors of those heights."""
    shapes = derivatives(problem.x, lines, problem.doublet)[:, :, HEIGHT]
    weighted = shapes * problem.noise_weight[:, None]
    curvature = weighted @ shapes.mT
    _diagonal(curvature)[...] *= 1 + 1e-10  # keeps it regular where two lines coincide
    _diagonal(curvature)[...] += as_lines(problem.spread)[..., HEIGHT] ** -2.0
    covariance = np.linalg.inv(curvature)
    return covariance @ weighted, np.sqrt(np.abs(_diagonal(covariance)))


def solve(problem: Problem, start: np.ndarray, most_steps: int) -> Solution:
    unknowns = start.clip(problem.least, problem.most)
    here = _quadratic_at(problem, unknowns)
    damping = np.full(len(unknowns), _FIRST_DAMPING)
    moving = np.arange(len(unknowns))
    points = np.maximum(np.count_nonzero(problem.weight, axis=1), 1)
    for _ in range(most_steps):
        room = problem.least[moving] - unknowns[moving], problem.most[moving] - unknowns[moving]
        step, promise = _step(here.descent[moving], here.curvature[moving], damping[moving], *room)
        # Where the shape is poor the errors are large, and so is a step that does not matter.
        misfit = np.maximum(here.cost[moving] / points[moving], 1)
        is_worth_it = np.abs(promise) > _SETTLED * misfit
        moving = moving[is_worth_it]
        step = step[is_worth_it]
        promise = promise[is_worth_it]
        if not moving.size:
            break

        some = problem.take(moving)
        trial = (unknowns[moving] + step).clip(some.least, some.most)
        there = _quadratic_at(some, trial)
        kept_promise = (here.cost[moving] - there.cost) / np.abs(promise)
        is_better = kept_promise > 0
        for whole, part in zip((unknowns, *here), (trial, *there), strict=True):
            whole[moving[is_better]] = part[is_better]
        damping[moving] *= _change_of_damping(kept_promise)
    return Solution(unknowns, here, ~np.isin(np.arange(len(unknowns)), moving))


def _change_of_damping(kept_promise: np.ndarray) -> np.ndarray:
    """Ease it after a step that gained most of what it promised, and raise it after a poor one."""
    return np.select([kept_promise > 0.6, kept_promise > 0.2], [0.2, 1.0], default=6.0)


def _quadratic_at(problem: Problem, unknowns: np.ndarray) -> Quadratic:
    residual, slopes = residual_and_slopes(problem, unknowns)
    offset = unknowns - problem.mean
    squares = (offset / problem.spread) ** 2
    precision = (_FREEDOM + 1) / (_FREEDOM + squares) / problem.spread**2

    cost = np.vecdot(residual, problem.weight * residual)
    cost += (_FREEDOM + 1) * np.log1p(squares / _FREEDOM).sum(axis=1)
    root = np.sqrt(problem.weight)
    slopes *= root[:, None]
    curvature = slopes @ slopes.mT
    _diagonal(curvature)[...] *= 1 + 1e-12  # keeps it regular where two lines coincide
    _diagonal(curvature)[...] += precision
    descent = np.matvec(slopes, root * residual) - precision * offset
    return Quadratic(cost, descent, curvature, precision)


def _step(
    descent: np.ndarray,
    curvature: np.ndarray,
    damping: np.ndarray,
    down: np.ndarray,
    up: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a damped Newton step within the room down and up, and the fall in cost it promises.

    An unknown that would cross a bound stops there, and the others are worked out again.
    """
    step = np.zeros(descent.shape)
    is_stopped = np.where(descent < 0, down >= 0, up <= 0)
    rows = np.arange(len(step))
    for _ in range(_MOST_STOPS):
        damped = curvature[rows]
        _diagonal(damped)[...] *= 1 + damping[rows, None]
        fixed = np.where(is_stopped[rows], step[rows], 0)
        remaining = descent[rows] - np.matvec(damped, fixed)
        _diagonal(damped)[...] *= 1 + _HELD * is_stopped[rows]
        change = np.linalg.solve(damped, remaining[..., None])[..., 0]
        wanted = np.where(is_stopped[rows], fixed, change)
        step[rows] = wanted.clip(down[rows], up[rows])
        has_crossed = step[rows] != wanted
        is_stopped[rows] |= has_crossed
        rows = rows[has_crossed.any(axis=1)]
        if not rows.size:
            break
    return step, np.vecdot(step, 2 * descent - np.matvec(curvature, step))


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    """Return a view that can be written to."""
    return np.einsum("sii->si", matrices)
