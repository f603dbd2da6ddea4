"""The rough floor from which a fit starts."""

import numpy as np

from emgm_pp.maths.filters import opened
from emgm_pp.model.grid import BINS, coarser

_CLEARING = 1 / 12  # of the axis: wider than most peaks, and narrower than most humps
_LOW_CLEARING = 1 / 4  # a fit climbs into a hump more readily than it leaves a crowd of bands
_BETWEEN_ANCHORS = 0.5  # whoever gives anchors fears that a hump is taken for background


def rough_floor(
    parts: np.ndarray,
    peak_width: float,
    length_scale: float,
    has_anchors: bool,
    is_low: bool = False,
) -> np.ndarray:
    """Return the bins, with whatever stands up for less than a peak's foot levelled."""
    clearing = min(_LOW_CLEARING if is_low else _CLEARING, 1.5 * length_scale or 1.0)
    clearing = max(clearing, 2.5 * peak_width, _BETWEEN_ANCHORS * has_anchors)
    return opened(coarser(parts, BINS), round(clearing * BINS / 2), True)
