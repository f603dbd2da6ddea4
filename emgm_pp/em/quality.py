"""How well a background describes each spectrum."""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.jit import SUMMING, OutRow, OutRows, Rows, kernel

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
    columns = np.empty((len(y), len(Quality._fields)))
    _fill_quality(y, level, noise, weight, np.empty(y.shape[1]), columns)
    return columns


@kernel(SUMMING)
def _fill_quality(
    y: Rows, levels: Rows, noises: Rows, weights: Rows, z: OutRow, columns: OutRows
) -> None:
    length = max(len(z) // _STRETCHES, 8)
    for row in range(len(y)):
        noise = noises[row % len(noises)]
        support = overshoot = clearance = count = 0.0
        for i in range(len(z)):
            z[i] = (y[row, i] - levels[row, i]) / noise[i]
            support += weights[row, i] * noise[i] * noise[i]
            overshoot += 2 * z[i] * z[i] if z[i] < 0 else 0.0
        for start in range(0, len(z), length):
            stretch, lowest, highest, known = z[start : start + length], np.inf, -np.inf, 0
            for i in range(len(stretch)):
                lowest = stretch[i] if stretch[i] < lowest else lowest
                highest = stretch[i] if stretch[i] > highest else highest
                known += stretch[i] == stretch[i]
            count += known
            if 2 * known > length:
                clearance = max(clearance, lowest - _TAIL_SHARE * (highest - lowest))
        columns[row, 0], columns[row, 1] = support / count, overshoot / count
        columns[row, 2] = clearance if count else np.nan
