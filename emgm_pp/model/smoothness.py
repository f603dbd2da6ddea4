"""The smoothness prior: a sum of kernels whose amplitudes maximise the evidence."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.basis import bump_centres, longer_kernel, principal_axes, rbf_features
from emgm_pp.maths.elimination import solve_each

_PRECISION = 1e-9
_RATIO = 1.7  # between successive length scales
_LOCAL_SCALES, _LOCAL_REACH = 2, 4.0  # the shortest scales also come in windows of so many of them
_EDGE_SCALES = (0.25, 0.15)  # of the length scale
_EDGE_PEAK_WIDTHS = (3.0, 0.6)  # and no less than this, or they would follow a cut peak
_EDGE_POWERS = (1, 2)  # an exponential and a Gaussian: a filter rounds the top of a short wing
_FIRST_FALL = 0.25  # of the amplitude, from one scale to the next shorter, before any data
_STEEPEST_FALL = 2e-4
# The errors that peaks leave are smooth too, so a kernel must explain so many times its due.
_COST, _EDGE_COST = 2.5, 8.0
_UPDATES = 5


class _Kernel(NamedTuple):
    matrix: np.ndarray
    first_share: float  # of a component's variance
    cost: float = _COST


@dataclass(frozen=True)
class SmoothSpace:
    """An orthonormal basis, and kernels in it.

    First come RBFs from the length scale up to the whole axis, and a straight line. The rest are
    local, so that a background can turn sharply in one place without being rough elsewhere: the
    shortest RBFs in windows, decays at each end, and the shapes of any steps.
    """

    length_scale: float
    basis: np.ndarray  # (channels, size)
    kernels: np.ndarray  # (kernels, size × size)
    first_shares: np.ndarray
    costs: np.ndarray
    scales: int  # how many of the kernels are RBFs over the whole axis

    @classmethod
    def on(
        cls, x: np.ndarray, length_scale: float, peak_width: float, steps: list[np.ndarray]
    ) -> "SmoothSpace":
        """`peak_width` is in the units of x, and each of `steps` has the shape (channels, any)."""
        span = np.ptp(x)
        line = np.column_stack([np.ones_like(x), (x - x.mean()) / span])
        reaches = np.hypot(
            min(length_scale, span / 14) * np.array(_EDGE_SCALES),
            peak_width * np.array(_EDGE_PEAK_WIDTHS),
        )
        edges = [
            np.exp(-np.minimum((np.abs(x - end)[:, None] / reach) ** power, 100))
            for end in x[[0, -1]]
            for reach, power in zip(reaches, _EDGE_POWERS, strict=True)
            if power == 1 or reach < span / 10  # a long Gaussian would follow a broad band
        ]
        features = rbf_features(x, length_scale, line, *edges, *steps)
        splits = -np.cumsum([part.shape[1] for part in (line, *edges, *steps)][::-1])[::-1]
        basis, features = principal_axes(features, _PRECISION)
        bumps, line, *shapes = np.split(features, splits, axis=1)

        whole, local = _rbf_kernels(bumps, span / length_scale)
        kernels = [*whole, _Kernel(line @ line.T, 1.0), *local]
        kernels += [_Kernel(part @ part.T, 1e-3, _EDGE_COST) for part in shapes[: len(edges)]]
        kernels += [_Kernel(part @ part.T, 0.1) for part in shapes[len(edges) :]]
        matrices, shares, costs = map(np.array, zip(*kernels, strict=True))
        return cls(
            length_scale, basis, matrices.reshape(len(kernels), -1), shares, costs, len(whole)
        )

    def covariance(self, amplitudes: np.ndarray) -> np.ndarray:
        size = self.basis.shape[1]
        return (amplitudes @ self.kernels).reshape(*amplitudes.shape[:-1], size, size)

    def precision(self, amplitudes: np.ndarray) -> np.ndarray:
        sizes, axes = np.linalg.eigh(self.covariance(amplitudes))
        sizes = np.maximum(sizes, np.maximum(1e-13 * sizes[..., -1:], 1e-6))
        return (axes / sizes[..., None, :]) @ axes.mT

    def first_amplitudes(self, coefficients: np.ndarray) -> np.ndarray:
        """Return a generous start for the amplitudes of each component."""
        variance = np.sum(coefficients**2, axis=-1, keepdims=True) / len(self.basis) + 1e-4
        return variance * self.first_shares

    def best_amplitudes(
        self, curvature: np.ndarray, pull: np.ndarray, amplitudes: np.ndarray
    ) -> np.ndarray:
        """Raise the evidence of the log likelihood c·pull - c·curvature·c / 2, by MacKay's rule.

        Each argument has a row for each component.
        """
        (count, size), sides = pull.shape, np.dstack([curvature, pull])
        # No sudden stop: a scale that seems absent may be hiding under the peaks.
        falls = _STEEPEST_FALL ** np.arange(self.scales, -1, -1)
        for _ in range(_UPDATES):
            solved = solve_each(np.eye(size) + curvature @ self.covariance(amplitudes), sides)
            outer = solved[:, :, None, -1] * solved[:, None, :, -1]
            used, offered = (
                a.reshape(count, -1) @ self.kernels.T for a in (outer, solved[..., :-1])
            )
            factor = (used / (self.costs * np.maximum(offered, 1e-300))).clip(0.1, 10)
            amplitudes = np.maximum(amplitudes * factor, 1e-8)
            ladder = amplitudes[:, : self.scales + 1] / falls
            amplitudes[:, : self.scales + 1] = (
                falls * np.maximum.accumulate(ladder[:, ::-1], axis=1)[:, ::-1]
            )
        return amplitudes


def _rbf_kernels(bumps: np.ndarray, span: float) -> tuple[list[_Kernel], list[_Kernel]]:
    """Return those of the whole axis, which is `span` length scales long, and those in windows."""
    count, scales = bumps.shape[1], max(1, int(np.log(span) / np.log(_RATIO) + 1.5))
    places, whole, local = np.clip(bump_centres(span) / span, 0, 1), [], []
    for number in range(scales):
        inner = longer_kernel(count, _RATIO**number) if number else np.eye(count)
        whole.append(_Kernel(bumps @ inner @ bumps.T, _FIRST_FALL ** (scales - number)))
        parts = round(span / _RATIO**number / _LOCAL_REACH) if number < _LOCAL_SCALES else 0
        for centre in np.linspace(0, 1, parts + 1) if parts > 1 else ():
            within = bumps * np.cos(np.pi / 2 * np.clip((places - centre) * parts, -1, 1))
            local.append(_Kernel(within @ inner @ within.T, whole[0].first_share))
    return whole, local
