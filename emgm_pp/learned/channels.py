"""The bins' weights and targets, shared out among their channels.

A substrate or a blank has a value of its own in every channel, which the bins cannot tell.
"""

import numpy as np

from emgm_pp.learned.grid import Grid

_NOISE_REACH = 2.0  # standard deviations; more scatter than this in a bin is a peak's shape


class ChannelGroups:
    """Runs of whole channels that are nearly the bins. Arrays are (spectra, bins or channels)."""

    def __init__(self, grid: Grid) -> None:
        # A tie is rounded both ways, so that mirroring changes nothing.
        rounded = np.rint(grid.bin_edges + np.array([[-1e-6], [1e-6]]))
        edges = np.union1d(rounded, [0, len(grid.x)]).astype(int)
        self._starts = edges[:-1]
        self._sizes = np.diff(edges)
        # The share of each bin that lies before each edge, and so that in each group.
        before = (edges - grid.bin_edges[:-1, None]) * (1 / (grid.counts[:, None] + 1e-300))
        self._overlap = np.diff(before.clip(0, 1, out=before))

    def shared_out(
        self, weight: np.ndarray, shift: np.ndarray, is_measured: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return weights and shifts for the measured channels, which pull as the bins' do."""
        total_weight = weight @ self._overlap
        total_pull = (weight * shift) @ self._overlap
        each_weight = total_weight / np.maximum(self._sums(is_measured), 1)
        mean_shift = total_pull / (total_weight + 1e-300)
        return is_measured * self._repeated(each_weight), self._repeated(mean_shift)

    def spread(self, sums: np.ndarray) -> np.ndarray:
        """Share out sums over the bins, of which each row is a sum over many spectra."""
        return self._repeated(sums @ self._overlap / self._sizes)

    def detail(self, residual: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return the residuals about the mean of their group; zero where they are NaN.

        Where they scatter more than noise would, they are scaled down to the noise.
        """
        is_measured = ~np.isnan(residual)
        residual = np.where(is_measured, residual, 0)
        means = self._sums(residual) / np.maximum(self._sums(is_measured), 1)
        detail = is_measured * (residual - self._repeated(means))
        scatter = self._sums(detail**2) / (self._sums(is_measured * noise**2) + 1e-300)
        excess = np.where(scatter > _NOISE_REACH**2, np.sqrt(scatter), 1)
        return detail / self._repeated(excess)

    def _sums(self, array: np.ndarray) -> np.ndarray:
        return np.add.reduceat(array, self._starts, axis=1, dtype=float)

    def _repeated(self, array: np.ndarray) -> np.ndarray:
        return np.repeat(array, self._sizes, axis=1)
