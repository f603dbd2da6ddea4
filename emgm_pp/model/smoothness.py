"""The functions that backgrounds are made of, and their prior.

A component is a constant, Gaussian bumps, a decay at each end, and the shapes of any steps. The
bumps span the RKHS of an RBF kernel. Their prior is a sum over five length scales,

    cov(c[i], c[j]) = sum over l of a[l, i] a[l, j] exp(-(t[i] - t[j])² / 2 scale[l]²),

whose amplitudes a are the size of the component's own detail at that scale and place, times a gain
that the network sets. The other functions are independent, and form a sixth term.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from emgm_pp.model.grid import KNOTS, NODES, averaging, centres

SCALES = np.array([1 / 38, 1 / 22, 1 / 12, 1 / 6, 1 / 2.5])  # shares of the axis
STEP_SHAPES = 5
OVER_PEAKS = 1.8  # times a peak width: the shortest scale of a background

_MARGIN = 4  # bumps beyond each end
_WING = 1 / 150  # the decays' length
_BESIDE_STEP = 1 / 20  # how far a change of slope reaches
_END = 0.07  # a share of the axis
_LEAST_DETAIL = 0.05  # of the noise: detail that is absent so far can still grow


class Step(NamedTuple):
    """A logistic curve. Each component has its own height of it."""

    centre: Any
    width: Any

    def shapes(self, places: np.ndarray) -> np.ndarray:
        """Return the step, corrections to its profile, and a change of slope on either side."""
        offset = places - self.centre
        rise, near = np.tanh(offset / (2 * self.width)), np.exp(-np.abs(offset) / _BESIDE_STEP)
        bell = 1 - rise * rise
        return np.stack([rise, bell, bell * rise, near, near * rise], axis=-2)

    def covers(self, count: int) -> np.ndarray:
        """Return how far each of `count` equal stretches of the axis is on the step."""
        distance = np.abs(centres(count) - self.centre) - self.width
        return np.clip(1.5 - distance * count, 0, 1)


def _local_cubic(reach: float) -> np.ndarray:
    """Return the matrix that smooths values at the nodes by a weighted cubic about each."""
    offsets = (centres(NODES) - centres(NODES)[:, None]) / reach
    powers, weights = offsets[..., None] ** np.arange(4), np.exp(-0.5 * offsets**2)[:, None]
    return np.linalg.solve(powers.mT * weights @ powers, powers.mT * weights)[:, 0].T


_SMOOTHERS = [np.eye(NODES), *map(_local_cubic, SCALES[:-1]), np.full((NODES, NODES), 1 / NODES)]
_OCTAVES = -np.hstack([*np.diff(_SMOOTHERS, axis=0)])
_AROUND = np.array([averaging(NODES, centres(NODES), 2 * scale) for scale in SCALES])


def octaves(smooth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the detail of (..., nodes) curves at each scale, and its local RMS."""
    details = (smooth.reshape(-1, NODES) @ _OCTAVES).reshape(-1, len(SCALES), NODES)
    sizes = np.sqrt((details * details).swapaxes(0, 1) @ _AROUND).swapaxes(0, 1)
    shape = (*smooth.shape[:-1], len(SCALES), NODES)
    return details.reshape(shape), sizes.reshape(shape)


class Space:
    """The functions are the constant, the two decays, the bumps, and then the steps' shapes."""

    def __init__(self, shortest: float, steps: int) -> None:
        count = int(np.ceil(np.sqrt(2) / shortest))
        self._spacing = 1 / count
        self._centres = np.arange(-_MARGIN, count + _MARGIN + 1) / count
        self.bumps = bumps = slice(3, 3 + len(self._centres))
        self.size = size = bumps.stop + STEP_SHAPES * steps
        self._at_nodes = self.functions(centres(NODES))[bumps]

        self.kernels = np.zeros((len(SCALES) + 1, size, size))
        self.kernels[-1] = np.diag(np.r_[np.ones(3), 0 * self._centres, np.ones(size - bumps.stop)])
        self.gain_spread = np.zeros((len(SCALES) + 1, KNOTS, size))  # from knots to functions
        self.gain_spread[-1, [0, -1], [1, 2]] = 1
        self._from_nodes = averaging(NODES, self._centres, 1 / NODES)
        apart = self._centres[:, None] - self._centres
        for number, scale in enumerate([shortest, *SCALES[1:]]):
            added = scale**2 - 2 * self._spacing**2  # the bumps have a length scale of their own
            exponent = np.minimum(apart**2 / (2 * added + 1e-12), 99)
            self.kernels[number, bumps, bumps] = np.exp(-exponent)
            self.gain_spread[number, :, bumps] = averaging(KNOTS, self._centres, SCALES[number])
        amplitudes = np.append(400 * SCALES**2, 10)[:, None] * np.ones(size)
        amplitudes[-1, 1:3] = 0.1
        self._plain_covariance = covariance_of(amplitudes, self.kernels)

    def functions(self, places: np.ndarray, steps: tuple[Step, ...] = ()) -> np.ndarray:
        """Return the functions at these places: (size, places)."""
        decays = np.exp(-np.minimum(np.array([places, 1 - places]) / _WING, 99))
        plain = np.ones(len(places)), decays, np.subtract.outer(self._centres, places)
        functions = np.vstack([*plain, *(step.shapes(places) for step in steps)])
        bumps = functions[self.bumps]  # in place, since for long spectra they outweigh the data
        bumps *= bumps
        bumps *= -0.5 / self._spacing**2
        np.exp(np.maximum(bumps, -99, out=bumps), out=bumps)
        bumps /= np.sqrt(2 * np.pi)
        return functions

    def smooth(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the bumps' sum at the nodes."""
        return coefficients[..., self.bumps] @ self._at_nodes

    def constant_part(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the mean of the prior, which says nothing of a background's level."""
        return coefficients * (np.arange(self.size) == 0)

    def allowed(self, length_scale: Any, peak_width: Any) -> np.ndarray:
        """Return how far each scale may act on each bump, given what the user knows.

        The longest always may. A peak width rules out shorter ones, except in wings at the ends.
        """
        from_end = np.clip(np.minimum(self._centres, 1 - self._centres), 0, None)
        is_long = (
            np.where(length_scale > 0, length_scale / np.sqrt(2), OVER_PEAKS * peak_width) <= SCALES
        ) | (SCALES[-1] == SCALES)
        at_ends = np.exp(-((from_end / _END) ** 2)) * np.equal(length_scale, 0)[..., None]
        return np.maximum(is_long[..., None], at_ends)

    def details(
        self, coefficients: np.ndarray, noise: np.ndarray, allowed: np.ndarray
    ) -> np.ndarray:
        """Return the amplitudes before the network's gains: (..., terms, size).

        `noise` is given at the nodes.
        """
        sizes = octaves(self.smooth(coefficients))[1] + _LEAST_DETAIL * noise[..., None, :]
        amplitudes = np.zeros((*coefficients.shape[:-1], len(SCALES) + 1, self.size))
        amplitudes[..., :-1, self.bumps] = sizes @ self._from_nodes * allowed
        typical = noise.mean(axis=-1, keepdims=True)
        amplitudes[..., -1, :] = np.abs(coefficients) + typical / 2
        amplitudes[..., -1, :1] = 5 * (sizes.sum(axis=-2).mean(axis=-1, keepdims=True) + typical)
        return amplitudes

    def nearest(self, functions: np.ndarray, curves: np.ndarray) -> np.ndarray:
        """Return the coefficients of a smooth copy of each curve, on the functions' places."""
        covariance, middle = self._plain_covariance, np.median(curves, axis=-1, keepdims=True)
        system = np.eye(self.size) + covariance @ (functions @ functions.T)
        coefficients = np.linalg.solve(system, covariance @ (functions @ (curves - middle).T)).T
        coefficients[:, :1] += middle
        return coefficients


@cache
def space_of(length_scale: float, steps: int) -> Space:
    """`length_scale` is a share of the axis, or zero if it is left to the network."""
    return Space(min(length_scale or 1.0, SCALES[0]), steps)


def covariance_of(amplitudes: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    """Return the prior's covariance for each (terms, size) array of amplitudes."""
    return np.einsum("...ti,tij,...tj->...ij", amplitudes, kernels, amplitudes)
