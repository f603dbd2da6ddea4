"""The rough floor from which a fit starts."""

import numpy as np

from emgm_pp.learned.grid import BINS, coarser
from emgm_pp.maths.filters import opened

# What is narrower than a clearing is levelled. These are shares of the axis.
_CLEARING = 1 / 12  # wider than most peaks, and narrower than most humps
_LOW_CLEARING = 1 / 4  # a fit climbs into a hump more readily than it leaves a crowd of bands
_ANCHORED_CLEARING = 1 / 2  # whoever gives anchors fears that a hump is taken for background
_FOOT = 2.5  # times a peak's width at half height
_HUMP = 1.5  # times a length scale: the narrowest hump that such a background has


def rough_floor(
    parts: np.ndarray,
    *,
    peak_width: float = 0.0,
    length_scale: float = 0.0,
    has_anchors: bool = False,
    is_low: bool = False,
) -> np.ndarray:
    """Return (spectra, bins), with whatever stands up for less than a peak's foot levelled.

    `parts` is (spectra, bins × parts). Widths are shares of the axis, or zero if unknown.
    """
    clearing = _LOW_CLEARING if is_low else _CLEARING
    if length_scale:
        clearing = min(clearing, _HUMP * length_scale)
    if has_anchors:
        clearing = _ANCHORED_CLEARING
    clearing = max(clearing, _FOOT * peak_width)
    return opened(coarser(parts, BINS), round(clearing * BINS / 2))
