"""What the noise is measured on: third differences, in the windows that lie lowest.

Such a difference is antisymmetric, so choosing windows by their mean does not bias it, and it
ignores the parabola at the bottom of a valley between peaks. A window with a gap is NaN.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.bins import bins_of
from emgm_pp.maths.jit import SUMMING, Row, kernel

_STRETCHES, _UNEVEN = 5, 1.4  # the variance in one may exceed what the law says by this factor
_MOST_WINDOWS = 10_000


class Quiet(NamedTuple):
    variance: float
    windows: float


def _window_starts(shape: tuple[int, ...], scale: int) -> np.ndarray:
    """Return where windows of four boxes of `scale` channels start, alike from each end."""
    places = shape[1] - 4 * scale + 1
    starts = np.arange(0, (places + 1) // 2, max(scale // 2, shape[0] * places // _MOST_WINDOWS, 1))
    return np.append(starts, places - 1 - starts[2 * starts < places - 1][::-1])


def window_means(boxes: np.ndarray, scale: int = 1) -> np.ndarray:
    """Return the mean of each window, given that of the box which starts at each channel."""
    a, b, c, d = _four_boxes(boxes, scale)
    return ((a + d) + (b + c)) / 4


def window_differences(boxes: np.ndarray, scale: int = 1) -> np.ndarray:
    """Likewise its third difference, which has the variance of a box if they are independent."""
    a, b, c, d = _four_boxes(boxes, scale)
    return (a - d + 3 * (c - b)) / np.sqrt(20)


def _four_boxes(boxes: np.ndarray, scale: int) -> list[np.ndarray]:
    starts = _window_starts((len(boxes), boxes.shape[1] + scale - 1), scale)
    return [boxes.take(starts + step * scale, axis=1) for step in range(4)]


def quiet_part(means: np.ndarray, differences: np.ndarray) -> Quiet:
    """Measure the differences of the windows that lie lowest."""
    means, differences = means.ravel(), differences.ravel()
    if not (known := len(means) - np.count_nonzero(np.isnan(means))):
        return Quiet(1e-300, 0)
    low = np.partition(means, 2 * known // 5)[2 * known // 5]
    # In counts a low mean does go with a low variance, so keep whatever noise could explain.
    spread = np.sqrt(_variance_under(low, means, differences)[0])
    return Quiet(*_variance_under(low + 1.5 * spread, means, differences))


def quietest_variance(means: np.ndarray, differences: np.ndarray, scale: int) -> float:
    """Return the most that the noise can be, going by the quietest stretch of the axis.

    Crowded peaks pass for correlated noise, but they are not alike everywhere.
    """
    most, edges = np.inf, bins_of(means.shape[1], means.shape[1] / _STRETCHES).edges
    for start, stop in pairwise(edges):
        quiet = quiet_part(means[:, start:stop], differences[:, start:stop])
        if (count := quiet.windows / min(scale, 2)) >= 20:
            most = min(most, quiet.variance * _UNEVEN * np.exp(3 * np.sqrt(5 / count)))
    return most


def holds_peaks(means: np.ndarray, differences: np.ndarray) -> bool:
    """Say whether windows that lie higher are also rougher, which noise alone never makes them."""
    ordered = differences.ravel()[np.argsort(means, axis=None)[: np.sum(~np.isnan(means))]]
    lowest, _, middle, _ = np.array_split(ordered, 4)
    return clipped_variance(middle) > (1.3 + np.sqrt(20 / len(lowest))) * clipped_variance(lowest)


def clipped_variance(values: np.ndarray) -> float:
    return _variance_under(np.inf, values, values)[0]


@kernel(SUMMING)
def _variance_under(most: float, means: Row, values: Row) -> tuple[float, float]:
    """Return the clipped variance of the values whose means are at `most` this, and their count."""
    limit, count = np.inf, 0.0
    for _ in range(7):
        total = count = 0.0
        for i in range(len(values)):
            square = values[i] * values[i]
            total += (square if square < limit else limit) if means[i] <= most else 0.0
            count += 1.0 if means[i] <= most else 0.0
        limit = 10 * total / count
    return max(limit / 10, 1e-300), count
