"""Fits the same lines to each of a few spectra, by Levenberg and Marquardt's method.

Lines are (spectra, lines, 4) arrays. Those that overlap are fitted together, with a cubic whose
prior is the background's error.
"""

from math import log
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.filters import bridged
from emgm_pp.maths.line_shape import GAUSSIAN_HEIGHT, LORENTZIAN_HEIGHT
from emgm_pp.uncertainty.sums import Corrected

AREA, POSITION, LOG_WIDTH, LORENTZIAN = range(4)

_REACH = 3.0  # widths on each side of a line, within which it is fitted
_MOST_TOGETHER = 12
_FREEDOM = 4  # of the priors, which are Student's, so that clear data can overrule them
_SETTLED = 0.02  # the fall in chi squared that is still to be had
SHAPE_ERROR = 0.01  # of a line's height: no fit should strain to follow it more closely
_TAILS = 40.0  # widths, beyond which a line is taken for nothing

Plan = list[tuple[np.ndarray, slice]]  # the members and the window of each group


class Prior(NamedTuple):
    """Each is shaped like the lines."""

    mean: np.ndarray
    spread: np.ndarray
    least: np.ndarray
    most: np.ndarray


class Group(NamedTuple):
    """Lines that were fitted together. The unknowns are theirs, and then the cubic's."""

    members: np.ndarray
    window: slice
    slopes: np.ndarray  # (spectra, unknowns, channels), of the model
    weight: np.ndarray  # (spectra, channels)
    residual: np.ndarray
    precision: np.ndarray  # (spectra, unknowns), of the prior
    is_settled: np.ndarray

    def covariance(self) -> np.ndarray:
        return np.linalg.inv(_curvature(self.slopes, self.weight, self.precision))


def profiles(x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Return the sum of the lines: (spectra, channels)."""
    total = np.zeros((len(lines), len(x)))
    for area, position, log_width, lorentzian in np.moveaxis(lines, 0, -1)[..., None]:
        width = np.exp(log_width)
        for reach, share, kind in ((_REACH, 1 - lorentzian, 0), (_TAILS, lorentzian, 1)):
            ends = position.min() - reach * width.max(), position.max() + reach * width.max()
            near = slice(*np.searchsorted(x, ends))
            square = (2 / width * (x[near] - position)) ** 2
            shape = LORENTZIAN_HEIGHT / (1 + square) if kind else GAUSSIAN_HEIGHT * np.exp2(-square)
            total[:, near] += share * area / width * shape
    return total


def heights(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's height, and its derivatives in the four parameters."""
    area, _, log_width, lorentzian = np.moveaxis(lines, -1, 0)
    gap, inverse = LORENTZIAN_HEIGHT - GAUSSIAN_HEIGHT, np.exp(-log_width)
    unit = (GAUSSIAN_HEIGHT + gap * lorentzian) * inverse
    return area * unit, np.stack([unit, 0 * unit, -area * unit, area * gap * inverse], axis=-1)


def fit_lines(
    x: np.ndarray,
    data: Corrected,
    plan: Plan,
    start: np.ndarray,
    prior: Prior,
    steps: tuple[int, ...],
) -> tuple[np.ndarray, list[Group]]:
    """Fit one group at a time, less the others' tails; in turns of at most so many `steps`."""
    # A point's own value would give low points more weight, and so lower every area.
    variance = data.correlation * data.variance + (SHAPE_ERROR * bridged(data.y)) ** 2
    beside = np.pad(variance, ((0, 0), (1, 1)), mode="reflect")
    weight = ~np.isnan(data.y) * 2 / (beside[:, 2:] + beside[:, :-2])
    lines = start.copy()
    parts = [profiles(x, lines[:, members]) for members, _ in plan]
    left = bridged(data.y) - sum(parts)
    for most in steps:
        groups = []
        for (members, window), part in zip(plan, parts, strict=True):
            left += part
            own, cubic = Prior(*(a[:, members] for a in prior)), _cubic(data, window)
            problem = _Problem(x[window], left[:, window], weight[:, window], cubic, *own)
            lines[:, members], *found = _solve(problem, lines[:, members], most)
            part[:] = profiles(x, lines[:, members])
            left -= part
            groups.append(Group(members, window, *found))
    return lines, groups


def plan_of(x: np.ndarray, lines: np.ndarray) -> Plan:
    """Part the lines where they are far apart; and where too many are not, at the widest gap."""
    _, positions, log_widths, _ = np.median(lines, axis=0).T
    order, widths = np.argsort(positions), np.exp(log_widths)
    gaps = np.diff(positions[order]) / (widths[order][1:] + widths[order][:-1])
    runs = [np.arange(len(order))] if len(order) else []
    plan = []
    while runs:
        run = runs.pop()
        inner = gaps[run[:-1]]
        if len(run) > _MOST_TOGETHER or inner.max(initial=0) > _REACH / 1.5:
            runs += np.split(run, [inner.argmax() + 1])
            continue
        members = order[run]
        places = lines[:, members, POSITION]
        ends = np.min(places - _REACH * widths[members]), np.max(places + _REACH * widths[members])
        start, stop = np.searchsorted(x, ends)
        plan.append((members, slice(max(start - 3, 0), stop + 3)))
    return plan


def _cubic(data: Corrected, window: slice) -> np.ndarray:
    """Return shapes whose standard normal mixtures are the background's errors in the window."""
    shapes = data.shapes[:, window]
    powers = np.linalg.qr(np.vander(np.linspace(-1, 1, shapes.shape[1]), 4))[0]
    root = (shapes @ powers).T @ data.root
    sizes, axes = np.linalg.eigh(root @ root.mT)
    curves = (axes * np.sqrt(np.maximum(sizes, 0))[:, None]).mT @ powers.T
    return curves * data.reach[:, :, None, window].mean(axis=0)


class _Problem(NamedTuple):
    """But for `x`, each has a row for each spectrum."""

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    cubic: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    least: np.ndarray
    most: np.ndarray

    def of(self, rows: np.ndarray) -> "_Problem":
        return _Problem(self.x, *(part[rows] for part in self[1:]))

    def at(self, unknowns: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return chi squared, the residual, its slopes, and the prior's precision and pull."""
        size = self.mean[0].size
        lines, amounts = unknowns[:, :size].reshape(self.mean.shape), unknowns[:, size:]
        slopes = np.concatenate([_slopes(self.x, lines), self.cubic], axis=1)
        linear = np.hstack([lines[..., AREA], amounts])
        residual = self.y - np.vecmat(linear, slopes[:, np.r_[AREA:size:4, size : slopes.shape[1]]])
        spread = self.spread.reshape(len(lines), -1)
        z = (lines - self.mean).reshape(len(lines), -1) / spread
        cost = np.vecdot(residual, self.weight * residual) + np.vecdot(amounts, amounts)
        cost += (_FREEDOM + 1) * np.log1p(z * z / _FREEDOM).sum(axis=1)
        precision = np.hstack(
            [(_FREEDOM + 1) / (_FREEDOM + z * z) / spread**2, np.ones_like(amounts)]
        )
        return cost, residual, slopes, precision, -precision * np.hstack([z * spread, amounts])


def _slopes(x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Return the derivatives of `line_shape` in its parameters: (spectra, 4 lines, channels)."""
    area, position, log_width, lorentzian = np.moveaxis(lines, -1, 0)[..., None]
    inverse = np.exp(-log_width)
    distance = (x - position) * (2 * inverse)
    square = distance * distance
    wing = 1 / (1 + square)
    bell = np.exp(-log(2) * np.minimum(square, 200)) * (GAUSSIAN_HEIGHT * inverse)
    tail = wing * (LORENTZIAN_HEIGHT * inverse)
    unit = (1 - lorentzian) * bell + lorentzian * tail
    fall = (2 * area) * distance * (log(2) * (1 - lorentzian) * bell + lorentzian * tail * wing)
    parts = unit, fall * (2 * inverse), fall * distance - area * unit, area * (tail - bell)
    return np.stack(parts, axis=2).reshape(len(lines), -1, len(x))


def _curvature(slopes: np.ndarray, weight: np.ndarray, precision: np.ndarray) -> np.ndarray:
    curvature = (slopes * weight[:, None]) @ slopes.mT
    np.einsum("sii->si", curvature)[...] *= 1 + 1e-12
    np.einsum("sii->si", curvature)[...] += precision
    return curvature


def _solve(problem: _Problem, start: np.ndarray, steps: int) -> tuple[np.ndarray, ...]:
    """Return the lines, and the rest of a `Group`. Each spectrum stops by itself."""
    x, count, most = problem.x, len(start), np.maximum(problem.most, problem.least)

    def with_cubic(lines: np.ndarray, value: float) -> np.ndarray:
        return np.hstack([lines.reshape(count, -1), np.full(problem.cubic.shape[:2], value)])

    low, high = with_cubic(problem.least, -np.inf), with_cubic(most, np.inf)
    unknowns = with_cubic(start.clip(problem.least, most), 0.0)
    state, damping, rows = problem.at(unknowns), np.full((count, 1), 1e-3), np.arange(count)
    gained = np.zeros(count)  # lately, in units of the misfit
    for _ in range(steps):
        cost, residual, slopes, precision, pull = (part[rows] for part in state)
        gradient = np.matvec(slopes, problem.weight[rows] * residual) + pull
        curvature = _curvature(slopes, problem.weight[rows], precision)
        is_held = np.where(gradient < 0, unknowns[rows] <= low[rows], unknowns[rows] >= high[rows])
        np.einsum("sii->si", curvature)[...] *= 1 + damping[rows] + 1e12 * is_held
        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        misfit = np.maximum(cost / len(x), 1)  # where it is large, so are the errors
        is_moving = np.vecdot(step, gradient) > _SETTLED * misfit / np.minimum(
            1 + damping[rows, 0], 10
        )
        gained[rows] *= is_moving / 2
        rows, cost, misfit = rows[is_moving], cost[is_moving], misfit[is_moving]
        if not rows.size:
            break
        trial = (unknowns[rows] + step[is_moving]).clip(low[rows], high[rows])
        tried = problem.of(rows).at(trial)
        is_better = tried[0] <= cost
        gained[rows] += np.fmax(cost - tried[0], 0) / misfit
        for whole, part in zip((unknowns, *state), (trial, *tried), strict=True):
            whole[rows[is_better]] = part[is_better]
        damping[rows, 0] *= np.where(is_better, 0.2, 10)
    lines = unknowns[:, : start[0].size].reshape(start.shape)
    return lines, state[2], problem.weight, state[1], state[3], gained < 1
