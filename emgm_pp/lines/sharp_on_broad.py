"""Finds a sharp line that a user names on the flank of a broad band.

Such a line may be plain to see and yet have no valley, since the flank falls faster than it does.
Its position would then be taken for a rough one of the band.
"""

import numpy as np
from scipy.signal import savgol_filter

from emgm_pp.lines.following import LineList, follow
from emgm_pp.lines.maxima import VALLEY_DEPTH, find_maxima
from emgm_pp.maths.filters import bridged
from emgm_pp.spectra.validation import spacing_of
from emgm_pp.uncertainty.errors import Corrected

# A mere corner of a lopsided band leaves a bump of about a ninth of its width, and is no line.
_NARROWER = 12
_FLANK = 0.9  # of the band's height: what is higher is its top


def with_sharp_lines(
    x: np.ndarray, sample: Corrected, likeness: np.ndarray, lines: LineList, places: np.ndarray
) -> LineList:
    """Return the list with any such line that stands at one of these places (lines, 2)."""
    is_position = places[:, 0] == places[:, 1]
    for position in places[is_position, 0]:
        distance = np.abs(lines.position - position).min(axis=0)
        near = np.flatnonzero(distance < lines.width)
        if not near.size:
            continue
        host = near[lines.width[near].argmin()]
        widest = lines.width[host] / _NARROWER  # that a sharp line on it could be
        if 2 * spacing_of(x) < widest < distance[host]:
            lines = lines.followed_by(_sharp_line(x, sample, likeness, position, lines.width[host]))
    return lines


def _sharp_line(
    x: np.ndarray, sample: Corrected, likeness: np.ndarray, position: float, band_width: float
) -> LineList:
    """Return a list with that line, or with none."""
    window = slice(*np.searchsorted(x, [position - 2 * band_width, position + 2 * band_width]))
    data = sample.within(window)
    y = bridged(data.y)
    # Over half its width the band is nearly a parabola.
    length = min(round(band_width / 2 / spacing_of(x)), y.shape[1] - 1) | 1
    band = savgol_filter(y, length, min(2, length - 1))
    maxima = find_maxima(x[window], data._replace(y=y - band, reach=0 * data.reach))
    bumps = follow(maxima, np.zeros(len(maxima.width), dtype=bool), likeness)

    distance = np.abs(np.median(bumps.position, axis=0) - position)
    under = np.interp(position, x[window], band.mean(axis=0))
    is_sharp_line = (distance < bumps.width) & (bumps.width < band_width / _NARROWER)
    is_sharp_line &= bumps.height > VALLEY_DEPTH * under
    is_sharp_line &= under < _FLANK * band.mean(axis=0).max()
    nearest = [line for line in np.argsort(distance) if is_sharp_line[line]][:1]
    return bumps.take(np.array(nearest, dtype=int))
