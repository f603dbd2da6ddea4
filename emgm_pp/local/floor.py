"""Keeps a background from diving under peaks that leave it nothing to rest on."""

import numpy as np

from emgm_pp.jit import compiled

_STRETCHES, _REACH = 24, 5  # the floor is the lowest point within a fifth of the axis either way
_SLACK = 3.0  # in units of the noise


@compiled()
def _touches_throughout(residual: np.ndarray, length: int) -> bool:
    for start in range(0, len(residual), length):
        under = 0
        for value in residual[start : start + length]:
            under += value < 0
        if not under:
            return False
    return True


@compiled()
def hold_up(
    y: np.ndarray,
    residual: np.ndarray,
    noise: np.ndarray,
    width: float,
    flank: np.ndarray,
    lam: np.ndarray,
    tail: np.ndarray,
    offset: np.ndarray,
) -> None:
    """Where the pilot lies under all the data for a long way round, pull towards their floor.

    All of such a point above the floor counts as a known peak, and the rest as background.
    """
    channels = y.shape[1]
    length = -(-channels // _STRETCHES)
    lowest, pedestals = np.empty(_STRETCHES), np.zeros(_STRETCHES)
    for row in range(len(y)):
        if _touches_throughout(residual[row], length):
            continue
        lowest[:] = np.inf
        for stretch in range(_STRETCHES):
            for i in range(stretch * length, min((stretch + 1) * length, channels)):
                if y[row, i] < lowest[stretch]:
                    lowest[stretch], pedestals[stretch] = y[row, i], tail[row, i]
        for stretch in range(_STRETCHES):
            first = max(0, stretch - _REACH)
            at = first + np.argmin(lowest[first : stretch + _REACH + 1])
            floor = lowest[at] - pedestals[at]  # were the tails wholly Lorentzian
            for i in range(stretch * length, min((stretch + 1) * length, channels)):
                depth = floor - _SLACK * noise[row, i] - (y[row, i] - residual[row, i])
                if depth > 0:
                    offset[row, i], tail[row, i] = y[row, i] - floor, 0.0
                    flank[row, i] = width * (_SLACK * noise[row, i]) ** 2
                    lam[row, i] = 1 / noise[row, i]
