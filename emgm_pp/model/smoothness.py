"""The smoothness prior: a sum of kernels whose amplitudes maximise the evidence."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from emgm_pp.em.start import filled, lower_envelope
from emgm_pp.maths.basis import bin_size, binned, principal_axes, rbf_features
from emgm_pp.spectra.blocks import Source

_RATIO = 1.5  # between successive length scales
_PRECISION = 1e-11
_EDGE_SCALES = (0.35, 0.1)  # of the length scale
_STEEPEST_FALL = 1e-4  # of the amplitude, from one scale to the next shorter


@dataclass(frozen=True)
class SmoothSpace:
    """An orthonormal basis, and kernels in it.

    The kernels are RBFs from the length scale up to the whole axis, then a straight line, then
    for each end decays that let a background turn sharply there without being rough elsewhere.
    """

    length_scale: float
    basis: np.ndarray  # (channels, size)
    kernels: np.ndarray  # (kernels, size, size)
    scales: int  # how many of the kernels are RBFs

    @classmethod
    def on(cls, x: np.ndarray, length_scale: float) -> "SmoothSpace":
        span = np.ptp(x)
        scales = max(1, int(np.log(span / length_scale) / np.log(_RATIO) + 1.5))
        features = [np.column_stack([np.ones_like(x), (x - x.mean()) / span])]
        reach = min(length_scale, span / 14) * np.array(_EDGE_SCALES)
        for end in x[[0, -1]]:
            features.append(np.exp(-np.minimum(np.abs(x - end)[:, None] / reach, 100)))
        basis, _ = principal_axes(np.hstack([rbf_features(x, length_scale), *features]), _PRECISION)
        projected = [basis.T @ rbf_features(x, length_scale * _RATIO**n) for n in range(scales)]
        projected += [basis.T @ part for part in features]
        return cls(length_scale, basis, np.stack([part @ part.T for part in projected]), scales)

    @cached_property
    def coarse(self) -> np.ndarray:
        """The basis averaged over bins of channels."""
        size = bin_size(len(self.basis))
        return (binned(self.basis.T, size) / binned(np.ones(len(self.basis)), size)).T

    def covariance(self, amplitudes: np.ndarray) -> np.ndarray:
        return np.tensordot(amplitudes, self.kernels, 1)

    def precision(self, amplitudes: np.ndarray) -> np.ndarray:
        sizes, axes = np.linalg.eigh(self.covariance(amplitudes))
        return (axes / np.maximum(sizes, max(1e-13 * sizes[-1], 1e-6))) @ axes.T

    def envelope(self, sample: Source, stiff: bool, free_ends: Any = (False, False)) -> np.ndarray:
        """Return the coefficients of a rough lower envelope of each spectrum.

        Short scales are damped, so that it passes under broad peaks. Unless it is to be `stiff`,
        those that stand far above the peaks' own power are let through: they are background.
        """
        amplitudes = np.append(np.ones(len(self.kernels) - 2), np.where(free_ends, 1e3, 1))
        amplitudes[: self.scales + 1] = [*10.0 ** np.minimum(np.arange(self.scales), 8), 1e9]
        sizes, axes = np.linalg.eigh(self.covariance(amplitudes))
        sizes = np.maximum(sizes, 0)
        damping = sizes / (sizes + 0.02 * np.linalg.eigvalsh(self.kernels[0])[-1])
        if not stiff:
            projected, _ = sample.reduce(lambda block: (filled(block.y) @ self.basis, ()))
            power = np.mean((projected @ axes) ** 2, axis=0) + 1e-9
            peaks = power[: max(3, len(power) // 4)].mean()
            damping = np.maximum(damping, 1 - 20 * peaks / power)
        return lower_envelope(sample, self.basis, (axes * damping) @ axes.T)

    def first_amplitudes(self, coefficients: np.ndarray) -> np.ndarray:
        """Return a generous start for the amplitudes of one component."""
        variance = np.sum(coefficients**2) / len(self.basis) + 1e-4
        amplitudes = np.full(len(self.kernels), 1e-3 * variance)
        amplitudes[: self.scales + 1] = variance * 0.2 ** np.arange(self.scales, -1, -1)
        return amplitudes

    def best_amplitudes(
        self, curvature: np.ndarray, pull: np.ndarray, amplitudes: np.ndarray, steps: int
    ) -> np.ndarray:
        """Raise the evidence of the log likelihood c·pull - c·curvature·c / 2, by MacKay's rule."""
        identity = np.eye(len(pull))
        for _ in range(steps):
            solved = np.linalg.solve(
                identity + curvature @ self.covariance(amplitudes),
                np.column_stack([curvature, pull]),
            )
            used = np.maximum(self.kernels @ solved[:, -1] @ solved[:, -1], 0)
            offered = np.maximum(np.tensordot(self.kernels, solved[:, :-1], 2), 1e-300)
            amplitudes = np.maximum(amplitudes * np.clip(used / offered, 0.1, 10), 1e-8)
            # No sudden stop: a scale that seems absent may be hiding under the peaks.
            for step in range(self.scales - 1, -1, -1):
                amplitudes[step] = max(amplitudes[step], _STEEPEST_FALL * amplitudes[step + 1])
        return amplitudes
