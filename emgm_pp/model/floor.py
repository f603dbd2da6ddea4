"""The rough floor from which a fit starts."""

import numpy as np

from emgm_pp.maths.filters import opened
from emgm_pp.model.grid import BINS, coarser

# Shares of the axis. The first is wider than most peaks and narrower than most humps. A fit starts
# under the second, since it climbs into a hump more readily than it leaves a crowd of bands.
_CLEARING, _LOW_CLEARING = 1 / 12, 1 / 4


def rough_floor(
    parts: np.ndarray, peak_width: float, length_scale: float, has_anchors: bool, is_low: bool
) -> np.ndarray:
    """Return the bins, with whatever stands up for less than a peak's foot levelled."""
    clearing = min(_LOW_CLEARING if is_low else _CLEARING, 1.5 * length_scale or 1.0)
    # Whoever gives anchors fears that a hump is taken for background.
    clearing = max(clearing, 2.5 * peak_width, has_anchors / 2)
    return opened(coarser(parts, BINS), round(clearing * BINS / 2))
