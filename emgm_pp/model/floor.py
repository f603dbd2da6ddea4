"""The rough floor from which a fit starts."""

import numpy as np

from emgm_pp.maths.filters import opened
from emgm_pp.model.grid import BINS, coarser

# Of the axis. A fit climbs into a hump more readily than it leaves a crowd of bands.
CLEARING = 1 / 4


def rough_floor(
    parts: np.ndarray,
    peak_width: float,
    length_scale: float,
    has_anchors: bool,
    clearing: float = CLEARING,
) -> np.ndarray:
    """Return the bins, with whatever stands up for less than a peak's foot levelled."""
    # Whoever gives anchors fears that a hump is taken for background.
    clearing = max(min(clearing, 1.5 * length_scale or 1.0), 2.5 * peak_width, has_anchors / 2)
    return opened(coarser(parts, BINS), round(clearing * BINS / 2))
