"""What a straight bridge over a gap may miss, such as the saturated top of a peak."""

import numpy as np

from emgm_pp.maths.filters import bridged
from emgm_pp.uncertainty.errors import Corrected

_BY_CHANCE = 6.0  # times the noise; the turn rests on four points, so its own noise is twice theirs


def area_over_bridges(corrected: Corrected, weights: np.ndarray) -> np.ndarray:
    """Return (spectra, ranges): how much a cubic across each gap would add to its straight line.

    The cubic leaves and meets the data at their own slopes. `weights` is (ranges, channels).
    """
    missed = np.zeros((len(corrected.y), len(weights)))
    is_gap = np.isnan(corrected.y)
    if not is_gap.any():
        return missed
    edges = np.diff(is_gap, prepend=False, append=False)
    rows, places = np.nonzero(edges)
    rows = rows[::2]
    first = places[::2]
    after = places[1::2]
    has_two_sides = (first >= 2) & (after <= is_gap.shape[1] - 2)
    rows = rows[has_two_sides]
    first = first[has_two_sides]
    after = after[has_two_sides]

    y = bridged(corrected.y)
    rise = y[rows, first - 1] - y[rows, first - 2]
    fall = y[rows, after] - y[rows, after + 1]
    turn = rise + fall
    noise = np.sqrt(corrected.variance[rows, first - 1])
    # This is the mean height of the cubic over the bridge, in a gap of so many channels.
    height = (turn > _BY_CHANCE * noise) * turn * (after - first + 2) / 12

    weight_before = np.pad(np.cumsum(weights, axis=1), ((0, 0), (1, 0))).T
    np.add.at(missed, rows, height[:, None] * (weight_before[after] - weight_before[first]))
    return missed
