"""Decides for the whole set whether a maximum that comes and goes is a line or a shoulder."""

import numpy as np

from emgm_pp.lines.following import LineList
from emgm_pp.maths.filters import bridged

_AS_HIGH = 2.0  # the factor within which a spectrum has a line's intensity at its place
_STEEP = 1.2  # times as high, a width further on: the place is then plainly on a flank
_RARE = 1 / 16  # of those spectra: so few maxima are more likely flukes
_NO_VALLEY = 0.5  # widths: two lines that are this near have one maximum


def without_shoulders(x: np.ndarray, y: np.ndarray, lines: LineList) -> LineList:
    """Leave out each line that is only part of another in most spectra with intensity there.

    Those that show the maximum are set against those that plainly show a flank. The rest may have
    a valley that is lost in the noise, and count only if the maximum is rare among them.
    """
    totals = np.cumsum(np.pad(bridged(y), ((0, 0), (1, 0))), axis=1)

    def level_at(position: np.ndarray) -> np.ndarray:
        start = np.searchsorted(x, position - lines.width / 2).clip(max=len(x) - 1)
        stop = np.maximum(np.searchsorted(x, position + lines.width / 2), start + 1)
        sums = np.take_along_axis(totals, stop, axis=1) - np.take_along_axis(totals, start, axis=1)
        return sums / (stop - start)

    level = level_at(lines.position)
    where_seen = np.mean(level, axis=0, where=lines.is_seen)
    is_as_high = (level > where_seen / _AS_HIGH) & (level < where_seen * _AS_HIGH)
    beside = np.maximum(*(level_at(lines.position + side * lines.width) for side in (-1, 1)))
    is_flank = is_as_high & ~lines.is_seen & (beside > _STEEP * level)

    seen = lines.is_seen.sum(axis=0)
    is_kept = (seen >= is_flank.sum(axis=0)) & (seen >= _RARE * is_as_high.sum(axis=0))
    return lines.take(np.flatnonzero(is_kept & ~_is_notch(lines)))


def _is_notch(lines: LineList) -> np.ndarray:
    """Say which lines are parted from a commoner one only by a notch, as a dead pixel makes."""
    seen = lines.is_seen.sum(axis=0)
    is_notch = np.zeros(len(seen), dtype=bool)
    for line, rows in enumerate(lines.is_seen.T):
        gap = np.abs(lines.position[rows] - lines.position[rows, line, None])
        is_too_near = gap < _NO_VALLEY * np.minimum(lines.width, lines.width[line])
        is_on_top = np.mean(is_too_near & lines.is_seen[rows], axis=0) > 0.5
        is_notch[line] = np.any(is_on_top & (seen > seen[line]))
    return is_notch
