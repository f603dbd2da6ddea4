"""How far each line's shape may stray from a symmetric one of the width that it shows.

A line that stands free may take whatever shape fits. Lines that overlap could stretch under each
other, this way in one spectrum and that way in the next, and so swap their areas. Two things
therefore hold a line back:

- High valleys limit its asymmetry.
- A pedestal limits its width. That is intensity too broad to be any one line's: where the data
  never come down to the background, bands lie beneath that show no maximum.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_opening, uniform_filter1d

from emgm_pp.lines.following import LineList
from emgm_pp.maths.filters import bridged
from emgm_pp.spectra.validation import spacing_of

_TOO_BROAD = 4  # widths of the broadest line
_BURIED = 0.4  # of a line's height: a valley or a pedestal this high holds it back in full

_FREE_WIDTH_FACTOR = 4.0
_BURIED_WIDTH_FACTOR = 1.4
_FREE_ASYMMETRY = 0.8  # one side is then nine times as wide as the other
_BURIED_ASYMMETRY = 0.15


class Leeway(NamedTuple):
    """Each has an entry for each line."""

    log_width: np.ndarray  # either way
    asymmetry: np.ndarray
    freedom: np.ndarray  # 1 for a line that stands alone, and 0 for one with high valleys


def leeway_of(x: np.ndarray, y: np.ndarray, lines: LineList) -> Leeway:
    """`y` holds the whole of the sample's spectra."""

    def loosening(share: np.ndarray) -> np.ndarray:
        return _BURIED / share.clip(1e-3, _BURIED)

    log_width = np.log(_BURIED_WIDTH_FACTOR) * loosening(_pedestal_share(x, y, lines))
    asymmetry = _BURIED_ASYMMETRY * loosening(lines.valley)
    return Leeway(
        np.minimum(log_width, np.log(_FREE_WIDTH_FACTOR)),
        np.minimum(asymmetry, _FREE_ASYMMETRY),
        np.maximum(1 - lines.valley / _BURIED, 0),
    )


def _pedestal_share(x: np.ndarray, y: np.ndarray, lines: LineList) -> np.ndarray:
    """Return the pedestal's share of the data's height at each line."""
    broadest = max(round(lines.width.max() / spacing_of(x)), 1)  # in channels
    length = _TOO_BROAD * broadest + 1
    channels = np.searchsorted(x, lines.position).clip(max=len(x) - 1)
    start = max(channels.min() - length, 0)
    around = bridged(y[:, start : channels.max() + length])
    pedestal = grey_opening(uniform_filter1d(around, broadest // 4 * 2 + 1), (1, length))

    height = np.take_along_axis(around, channels - start, axis=1).clip(min=0)
    below = np.take_along_axis(pedestal, channels - start, axis=1).clip(min=0)
    # A spectrum has a say as far as it has intensity there.
    return np.sum(below * height, axis=0) / (np.sum(height**2, axis=0) + 1e-300)
