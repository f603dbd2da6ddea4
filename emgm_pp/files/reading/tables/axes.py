"""What a run of numbers looks like: an axis, a count, or an axis that starts over."""

from itertools import pairwise

import numpy as np

_LONG_ENOUGH_TO_TRUST = 12


def is_ordered(values: np.ndarray) -> bool:
    """Runs one way, but for a few repeats and the overlaps of stitched ranges."""
    steps = np.diff(values[np.isfinite(values)])
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(up, down) > 0.6 * steps.size and min(up, down) <= 0.02 * steps.size)


def is_convincing_axis(values: np.ndarray) -> bool:
    """Ordered, and too long or too evenly spaced for that to be chance."""
    values = values[np.isfinite(values)]
    if values.size < 3 or not is_ordered(values):
        return False
    steps = np.abs(np.diff(values))
    return bool(values.size >= _LONG_ENOUGH_TO_TRUST or steps.max() <= 2 * steps.min())


def is_count(values: np.ndarray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def sweeps(values: np.ndarray) -> list[slice]:
    """The stretches over which an axis runs before it starts over; none if it is no axis."""
    steps = np.diff(values)
    if steps.size < 1 or not np.isfinite(values).all():
        return []
    direction = np.sign(np.sign(steps).sum())
    restarts = np.flatnonzero(steps * direction <= -np.ptp(values) / 2) + 1
    if restarts.size > values.size / 3:
        return []
    pieces = [slice(a, b) for a, b in pairwise([0, *restarts.tolist(), values.size])]
    if len(pieces) == 1:
        return pieces if is_ordered(values) else []
    # Only the last sweep may be cut short.
    return pieces if all(is_convincing_axis(values[piece]) for piece in pieces[:-1]) else []
