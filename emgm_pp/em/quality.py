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


def assess(y: np.ndarray, level: np.ndarray, noise: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the columns of `Quality`. `noise` may have one row for all spectra."""
    z, length = (y - level) / noise, max(y.shape[1] // _STRETCHES, 8)
    starts = np.arange(0, y.shape[1], length)
    lowest, highest = (extreme.reduceat(z, starts, axis=1) for extreme in (np.fmin, np.fmax))
    known = np.add.reduceat(~np.isnan(z), starts, axis=1, dtype=int)
    count = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
    gaps = lowest - _TAIL_SHARE * (highest - lowest)
    clearance = np.max(gaps, axis=1, where=2 * known > length, initial=0) + 0 * count
    support, overshoot = np.vecdot(weight, noise**2), 2 * np.sum(np.fmin(z, 0) ** 2, axis=1)
    return np.column_stack([support / count, overshoot / count, clearance])
