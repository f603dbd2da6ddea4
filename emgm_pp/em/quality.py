"""How well a background describes each spectrum."""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.jit import compiled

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
        return Quality(*(np.quantile(column[rows], [end]) for column, end in ends))

    def misfit(self, usual: "Quality") -> np.ndarray:
        """Return a score that exceeds one where a spectrum fits clearly worse than is usual."""
        return np.maximum(
            self.overshoot / (1 + 2 * np.maximum(usual.overshoot, 1)),
            self.clearance / (5 + 1.5 * usual.clearance),
        )


@compiled()
def assess(residual: np.ndarray, variance: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the columns of `Quality`. `variance` may have one row for all spectra."""
    spectra, channels = residual.shape
    columns = np.full((spectra, 3), np.nan)
    length = max(channels // _STRETCHES, 8)
    precision = np.empty(channels)
    for row in range(spectra):
        own = variance[row % len(variance)]
        if row < len(variance):
            precision = 1 / np.sqrt(own)
        support = overshoot = clearance = count = 0.0
        for start in range(0, channels, length):
            lowest, highest, before = np.inf, -np.inf, count
            for i in range(start, min(start + length, channels)):
                z = residual[row, i] * precision[i]
                if z == z:
                    count += 1
                    support += weight[row, i] * own[i]
                    overshoot += 2 * min(z, 0.0) ** 2
                    lowest, highest = min(lowest, z), max(highest, z)
            if count - before > length / 2:
                clearance = max(clearance, lowest - _TAIL_SHARE * (highest - lowest))
        if count:
            columns[row, 0], columns[row, 1] = support / count, overshoot / count
            columns[row, 2] = clearance
    return columns
