"""How well a background describes each spectrum."""

from typing import NamedTuple

import numpy as np

_STRETCHES = 16  # of the axis
_SHORTEST_STRETCH = 8  # points
_TAIL_SHARE = 0.1  # of the tallest peak in a stretch, which may lift the floor of that stretch
_UNUSUAL = 0.02  # the share of a set's spectra that may be worse than is usual


class Quality(NamedTuple):
    """One value for each spectrum; NaN if it is empty."""

    support: np.ndarray  # the share of its points that the background rests on
    overshoot: np.ndarray  # mean square of what lies under the background; 1 for clean noise
    clearance: np.ndarray  # the widest gap under a whole stretch of data, in units of the noise

    def usual(self, rows: np.ndarray) -> "Quality":
        """Return the worst that is usual among these spectra."""
        return Quality(
            np.quantile(self.support[rows], [_UNUSUAL]),
            np.quantile(self.overshoot[rows], [1 - _UNUSUAL]),
            np.quantile(self.clearance[rows], [1 - _UNUSUAL]),
        )

    def misfit(self, usual: "Quality") -> np.ndarray:
        """Return a score that exceeds one where a spectrum fits clearly worse than is usual."""
        most_overshoot = 1 + 2 * np.maximum(usual.overshoot, 1)
        most_clearance = 5 + 1.5 * usual.clearance
        return np.maximum(self.overshoot / most_overshoot, self.clearance / most_clearance)


def assess(y: np.ndarray, background: np.ndarray, noise: np.ndarray, weight: np.ndarray) -> Quality:
    """Arrays are (spectra, points), but `noise` may have one row for all spectra."""
    residual = (y - background) / noise
    length = max(y.shape[1] // _STRETCHES, _SHORTEST_STRETCH)
    starts = np.arange(0, y.shape[1], length)
    lowest = np.fmin.reduceat(residual, starts, axis=1)
    highest = np.fmax.reduceat(residual, starts, axis=1)
    measured = np.add.reduceat(~np.isnan(residual), starts, axis=1, dtype=int)

    is_empty = ~measured.any(axis=1)
    count = np.where(is_empty, np.nan, measured.sum(axis=1))
    gaps = lowest - _TAIL_SHARE * (highest - lowest)
    clearance = np.max(gaps, axis=1, where=2 * measured > length, initial=0)
    return Quality(
        support=np.vecdot(weight, noise**2) / count,
        overshoot=2 * np.sum(np.fmin(residual, 0) ** 2, axis=1) / count,
        clearance=np.where(is_empty, np.nan, clearance),
    )
