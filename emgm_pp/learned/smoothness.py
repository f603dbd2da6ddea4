"""The functions that backgrounds are made of, and their prior.

A component is a constant, Gaussian bumps, a decay at each end, and the shapes of any steps. The
bumps span the RKHS of an RBF kernel. Their prior is a sum over five length scales,

    cov(c[i], c[j]) = sum over l of a[l, i] a[l, j] exp(-(t[i] - t[j])² / 2 scale[l]²),

whose amplitudes a are the size of the component's own detail at that scale and place, times a gain
that the network sets. The other functions are independent, and form a sixth term.

All lengths are shares of the axis.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from emgm_pp.learned.grid import KNOTS, NODES, averaging, centres
from emgm_pp.learned.tilt import excess_tilt, ramp

SCALES = np.array([1 / 38, 1 / 22, 1 / 12, 1 / 6, 1 / 2.5])
PRIOR_TERMS = len(SCALES) + 1
STEP_SHAPES = 5
OVER_PEAKS = 1.8  # times a peak width: the shortest scale of a background

_CONSTANT = 0  # its place among the functions
_DECAYS = slice(1, 3)
_MARGIN = 4  # bumps beyond each end
_WING = 1 / 150  # the decays' length
_BESIDE_STEP = 1 / 20  # how far a change of slope reaches
_END = 0.07  # how far from an end a wing may bend more sharply than a peak
_LEAST_DETAIL = 0.05  # of the noise: detail that is absent so far can still grow
_MOST_EXPONENT = 99  # beyond it, exp gives subnormal numbers, which are slow


class Step(NamedTuple):
    """A jump in the background: a logistic curve. Each component has its own height of it."""

    centre: Any
    width: Any

    def shapes(self, places: np.ndarray) -> np.ndarray:
        """Return the step, corrections to its profile, and a change of slope on either side."""
        offset = places - self.centre
        rise = np.tanh(offset / (2 * self.width))
        bell = 1 - rise * rise
        near = np.exp(-np.abs(offset) / _BESIDE_STEP)
        return np.stack([rise, bell, bell * rise, near, near * rise], axis=-2)

    def covers(self, count: int) -> np.ndarray:
        """Return how far each of `count` equal stretches of the axis is on the step."""
        distance = np.abs(centres(count) - self.centre) - self.width
        return np.clip(1.5 - distance * count, 0, 1)


def _local_cubic(reach: float) -> np.ndarray:
    """Return the matrix that smooths values at the nodes by a weighted cubic about each."""
    offsets = (centres(NODES) - centres(NODES)[:, None]) / reach
    powers = offsets[..., None] ** np.arange(4)
    weighted = powers.mT * np.exp(-0.5 * offsets**2)[:, None]
    return np.linalg.solve(weighted @ powers, weighted)[:, 0].T


# The detail at a scale is what one smoother keeps and the next one takes away.
_SMOOTHERS = [np.eye(NODES), *map(_local_cubic, SCALES[:-1]), np.full((NODES, NODES), 1 / NODES)]
_OCTAVES = -np.hstack([*np.diff(_SMOOTHERS, axis=0)])
_AROUND = np.array([averaging(NODES, centres(NODES), 2 * scale) for scale in SCALES])


def octaves(smooth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the detail of (..., nodes) curves, and its local RMS, as (..., scales, nodes)."""
    details = (smooth.reshape(-1, NODES) @ _OCTAVES).reshape(-1, len(SCALES), NODES)
    squares = (details * details).swapaxes(0, 1)
    sizes = np.sqrt(squares @ _AROUND).swapaxes(0, 1)
    shape = (*smooth.shape[:-1], len(SCALES), NODES)
    return details.reshape(shape), sizes.reshape(shape)


class Space:
    """The functions are the constant, the two decays, the bumps, and then the steps' shapes.

    Attributes
    ----------
    size : int
        The number of functions.
    ramp : (size,)
        The coefficients of a straight line that rises by 1 along the axis.
    kernels : (prior terms, size, size)
        The correlations of their coefficients in each term of the prior.
    gain_spread : (prior terms, knots, size)
        Takes the network's gains from the knots to the functions.
    """

    def __init__(self, shortest: float, steps: int) -> None:
        count = int(np.ceil(np.sqrt(2) / shortest))
        self._spacing = 1 / count
        self._centres = np.arange(-_MARGIN, count + _MARGIN + 1) / count
        self._bumps = slice(_DECAYS.stop, _DECAYS.stop + len(self._centres))
        self.size = self._bumps.stop + STEP_SHAPES * steps
        self._at_nodes = self.functions(centres(NODES))[self._bumps]
        self._from_nodes = averaging(NODES, self._centres, 1 / NODES)
        self.ramp = np.zeros(self.size)
        self.ramp[self._bumps] = self._centres - 0.5
        self.kernels = self._kernels(shortest)
        self.gain_spread = self._gain_spread()

        # For a copy of a rough floor: longer scales may be far taller, and the decays hardly act.
        amplitudes = np.append(400 * SCALES**2, 10)[:, None] * np.ones(self.size)
        amplitudes[-1, _DECAYS] = 0.1
        self._plain_covariance = covariance_of(amplitudes, self.kernels)

    def _kernels(self, shortest: float) -> np.ndarray:
        kernels = np.zeros((PRIOR_TERMS, self.size, self.size))
        apart = self._centres[:, None] - self._centres
        for number, scale in enumerate([shortest, *SCALES[1:]]):
            added = scale**2 - 2 * self._spacing**2  # the bumps have a length scale of their own
            exponent = np.minimum(apart**2 / (2 * added + 1e-12), _MOST_EXPONENT)
            kernels[number, self._bumps, self._bumps] = np.exp(-exponent)
        is_independent = np.ones(self.size)
        is_independent[self._bumps] = 0
        kernels[-1] = np.diag(is_independent)
        return kernels

    def _gain_spread(self) -> np.ndarray:
        spread = np.zeros((PRIOR_TERMS, KNOTS, self.size))
        for number, scale in enumerate(SCALES):
            spread[number, :, self._bumps] = averaging(KNOTS, self._centres, scale)
        spread[-1, [0, -1], _DECAYS] = np.eye(2)  # each decay has the gain at its own end
        return spread

    def functions(self, places: np.ndarray, steps: tuple[Step, ...] = ()) -> np.ndarray:
        """Return the functions at these places: (size, places)."""
        from_ends = np.array([places, 1 - places])
        decays = np.exp(-np.minimum(from_ends / _WING, _MOST_EXPONENT))
        from_centres = np.subtract.outer(self._centres, places)
        of_steps = [step.shapes(places) for step in steps]
        functions = np.vstack([np.ones(len(places)), decays, from_centres, *of_steps])
        bumps = functions[self._bumps]  # in place, since for long spectra they outweigh the data
        bumps *= bumps
        bumps *= -0.5 / self._spacing**2
        np.exp(bumps.clip(-_MOST_EXPONENT, 0, out=bumps), out=bumps)
        bumps /= np.sqrt(2 * np.pi)
        return functions

    def smooth(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the bumps' sum at the nodes."""
        return coefficients[..., self._bumps] @ self._at_nodes

    def prior_mean(self, coefficients: np.ndarray) -> np.ndarray:
        """Return what the prior says nothing against: a background's level, and a steep tilt."""
        level = coefficients * (np.arange(self.size) == _CONSTANT)
        return level + excess_tilt(self.smooth(coefficients)) * self.ramp

    def allowed(self, length_scale: Any, peak_width: Any) -> np.ndarray:
        """Return how far each scale may act on each bump, given what the user knows.

        The longest always may. A peak width rules out shorter ones, except in wings at the ends.
        """
        shortest = np.where(length_scale > 0, length_scale / np.sqrt(2), OVER_PEAKS * peak_width)
        is_long = np.minimum(shortest, SCALES[-1]) <= SCALES
        from_end = np.clip(np.minimum(self._centres, 1 - self._centres), 0, None)
        in_wings = np.exp(-((from_end / _END) ** 2)) * np.equal(length_scale, 0)[..., None]
        return np.maximum(is_long[..., None], in_wings)

    def details(
        self, coefficients: np.ndarray, noise: np.ndarray, allowed: np.ndarray
    ) -> np.ndarray:
        """Return the amplitudes before the network's gains: (..., prior terms, size).

        `noise` is given at the nodes.
        """
        smooth = self.smooth(coefficients)
        _, sizes = octaves(smooth - excess_tilt(smooth) * ramp(NODES))
        sizes = sizes + _LEAST_DETAIL * noise[..., None, :]
        typical_noise = noise.mean(axis=-1, keepdims=True)
        all_detail = sizes.sum(axis=-2).mean(axis=-1, keepdims=True)
        amplitudes = np.zeros((*coefficients.shape[:-1], PRIOR_TERMS, self.size))
        amplitudes[..., :-1, self._bumps] = sizes @ self._from_nodes * allowed
        amplitudes[..., -1, :] = np.abs(coefficients) + typical_noise / 2
        amplitudes[..., -1, :1] = 5 * (all_detail + typical_noise)  # the level is all but free
        return amplitudes

    def nearest(self, functions: np.ndarray, curves: np.ndarray) -> np.ndarray:
        """Return the coefficients of a smooth copy of each curve, on the functions' places."""
        middle = np.median(curves, axis=-1, keepdims=True)
        system = np.eye(self.size) + self._plain_covariance @ (functions @ functions.T)
        pull = self._plain_covariance @ (functions @ (curves - middle).T)
        coefficients = np.linalg.solve(system, pull).T
        coefficients[:, :1] += middle
        return coefficients


@cache
def space_of(length_scale: float, steps: int) -> Space:
    """`length_scale` is zero if it is left to the network."""
    return Space(min(length_scale or 1.0, SCALES[0]), steps)


def covariance_of(amplitudes: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    """Return the prior's covariance for each (prior terms, size) array of amplitudes."""
    return np.einsum("...ti,tij,...tj->...ij", amplitudes, kernels, amplitudes)
