"""A large hump in the background, which the data alone cannot tell from a broad peak."""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.bins import bins_of
from emgm_pp.maths.hull import lower_hull

_NODES = 96
_TALL = 8.0  # in units of the noise
_BELL = 0.55  # width at half height over that at the foot; a mere bend, a parabola, has 0.71
_WITHIN = 0.7  # of the axis: a hump with a shorter foot is no mere bend, whatever its shape
_OVER_PEAKS = 1.5  # a halo is seldom so much taller than the peaks that stand on it


class Hump(NamedTuple):
    """In the units of x."""

    top: float
    low: float  # the ends at half height
    high: float

    def lies_between(self, anchors: tuple[tuple[float, float], ...]) -> bool:
        before = sum(high < self.low for _, high in anchors)
        return (
            0 < before == len(anchors) - sum(low > self.high for low, _ in anchors) < len(anchors)
        )


def doubtful_hump(
    x: np.ndarray, smooth: np.ndarray, corrected: np.ndarray, noise: np.ndarray
) -> Hump | None:
    """Return the hump of the mean `smooth` background, if it is a bell that dwarfs the peaks."""
    bins = bins_of(len(x), len(x) / _NODES)
    at, curve = bins.mean(x), bins.mean(smooth.mean(axis=0))
    corners = lower_hull(at, curve)
    hump = curve - np.interp(at, at[corners], curve[corners])
    top = int(np.argmax(hump))
    peaks = np.median(np.nan_to_num(corrected).max(axis=1) - 3 * np.median(noise))
    if hump[top] <= max(_TALL * np.median(noise), _OVER_PEAKS * peaks):
        return None
    under = np.flatnonzero(hump < hump[top] / 2)
    low, high = at[under[under < top][-1]], at[under[under > top][0]]
    foot = at[corners[corners > top][0]] - at[corners[corners < top][-1]]
    return (
        Hump(float(at[top]), float(low), float(high))
        if high - low < _BELL * foot or foot < _WITHIN * np.ptp(x)
        else None
    )
