"""How well a background describes each spectrum."""

from typing import NamedTuple

import numpy as np

_STRETCHES = 16
_TAIL_SHARE = 0.1  # of the tallest peak in a stretch, which may lift the floor of that stretch


class Quality(NamedTuple):
    """One value for each spectrum; NaN if it is empty."""

    support: np.ndarray  # the share of its points that the background rests on
    overshoot: np.ndarray  # mean square of what lies under the background; 1 for clean noise
    clearance: np.ndarray  # the widest gap under a whole stretch of data, in units of the noise

    def usual(self, rows: np.ndarray) -> "Quality":
        """Return the worst that is usual among these spectra."""
        ends = zip(self, (0.02, 0.98, 0.98), strict=True)
        shares = np.linspace(0, 1, len(rows))
        return Quality(*(np.interp([end], shares, np.sort(column[rows])) for column, end in ends))

    def misfit(self, usual: "Quality") -> np.ndarray:
        """Return a score that exceeds one where a spectrum fits clearly worse than is usual."""
        return np.maximum(
            self.overshoot / (1 + 2 * np.maximum(usual.overshoot, 1)),
            self.clearance / (5 + 1.5 * usual.clearance),
        )


def assess(residual: np.ndarray, variance: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the columns of `Quality`. `variance` may have one row for all spectra."""
    channels = residual.shape[1]
    length = max(channels // _STRETCHES, 8)
    starts, z = np.arange(0, channels, length), residual / np.sqrt(variance)
    counts = np.diff(starts, append=channels)[None]
    if (gaps := np.isnan(z)).any():
        counts = counts - np.add.reduceat(gaps, starts, axis=1)
    lowest, highest = np.fmin.reduceat(z, starts, axis=1), np.fmax.reduceat(z, starts, axis=1)
    clear = np.where(counts > length / 2, lowest - _TAIL_SHARE * (highest - lowest), 0)
    under, count = np.fmin(z, 0, out=z), counts.sum(axis=1, keepdims=True)
    sums = np.column_stack([np.vecdot(weight, variance), 2 * np.vecdot(under, under)])
    columns = np.column_stack([sums / np.maximum(count, 1), clear.max(axis=1, initial=0)])
    return np.where(count > 0, columns, np.nan)
