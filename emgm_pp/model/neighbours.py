"""Sets the mixture at each point from the residuals of the channels around it."""

import numpy as np

from emgm_pp.maths.filters import box_sum, bridge_gaps, gate, smooth, variance_of_mean
from emgm_pp.maths.jit import compiled
from emgm_pp.model.peaks import find_peaks, spread_peaks

_LONE_EPS, _LONE_HEIGHT = 1e-3, 10.0  # a spike with no support from its neighbours
_PEAK_EPS = 0.99
_TAIL_MARGIN = 1.5  # a tail's error is shared by many channels, so each must count for less
_CORE_HEIGHT = 60.0  # in units of the noise
# The exponential's mean is this share of a peak's height. The rest pulls a background that has
# sunk under the data gently back up.
_EXPLAINED = 0.5


@compiled(fastmath={"contract", "arcp"})
def _discount_excess(
    excess: np.ndarray,
    valid: np.ndarray,
    noise: np.ndarray,
    half: int,
    correlation: float,
    flank: np.ndarray,
    work: np.ndarray,
    running: np.ndarray,
) -> None:
    """Add to `flank` wherever 2 half + 1 channels together stand significantly high."""
    weights, sums = work[0], work[1]
    for i in range(len(excess)):
        weights[i] = valid[i] / (noise[i] * noise[i] + flank[i])
        sums[i] = weights[i] * excess[i]
    box_sum(weights, half, running, weights)
    box_sum(sums, half, running, sums)
    length = 2 * half + 1
    inflation = length * variance_of_mean(1 / length, correlation)
    for i in range(len(excess)):
        z_squared = max(sums[i], 0.0) ** 2 / (inflation * max(weights[i], 1e-12))
        sums[i] = gate(z_squared, 3.5, 11.5) * z_squared
    box_sum(sums, half, running, sums)
    for i in range(len(excess)):
        flank[i] += max(sums[i], 0.0) / length * noise[i] * noise[i]


@compiled(fastmath={"contract", "arcp"})
def fill_neighbourhood(
    residual: np.ndarray,
    noise: np.ndarray,
    tail_share: np.ndarray,
    width: float,
    broadest: float,
    correlation: float,
    flanks: np.ndarray,
    lams: np.ndarray,
    epss: np.ndarray,
    tails: np.ndarray,
) -> None:
    """Fill in each point's flank variance, lam, eps and tail regressor.

    `residual` is the data less a preliminary background, and `noise` its standard deviation.
    Peaks are about `width` channels wide at half height, and excess is sought up to `broadest`.
    """
    size = residual.shape[1]
    work, running, peaks = np.empty((6, size)), np.empty(3 * size + 1), np.empty((size, 6))
    excess, smoothed, core, valid = work[2], work[3], work[4], work[5]
    for row in range(len(residual)):
        sd, flank, tail, lam, eps = noise[row], flanks[row], tails[row], lams[row], epss[row]
        bridge_gaps(residual[row], excess)
        reduction, blur = smooth(excess, width, correlation, running, smoothed)
        count = find_peaks(smoothed, sd, reduction, blur, peaks)
        spread_peaks(peaks[:count], core, tail)

        share = max(tail_share[row], 0.0)
        for i in range(size):
            valid[i] = 1.0 if residual[row, i] == residual[row, i] else 0.0
            flank[i] = core[i] ** 2 + (_TAIL_MARGIN * share * tail[i]) ** 2
            excess[i] -= share * tail[i]
            # Inside a core the regressor would measure the peak's height, not its tail.
            tail[i] /= 1.0 + (core[i] / (_CORE_HEIGHT * sd[i])) ** 2

        length = width
        while length <= broadest:
            _discount_excess(excess, valid, sd, int(length / 2), correlation, flank, work, running)
            length *= 2

        for i in range(size):
            z = smoothed[i] / (reduction * sd[i])
            # Peaks only add: data clearly under the background count in full, near a peak or not.
            flank[i] /= 1.0 + 10.0 * gate(-z, 3.0, 5.0) * flank[i] / (sd[i] * sd[i])
            present = gate(z, 2.5, 4.5) * flank[i] / (flank[i] + sd[i] * sd[i])
            eps[i] = _LONE_EPS + (_PEAK_EPS - _LONE_EPS) * present
            height = _EXPLAINED * max(smoothed[i] - share * tail[i], 0.1 * sd[i])
            lone = _LONE_EPS * (1 - present) * _LONE_HEIGHT * sd[i]
            lam[i] = eps[i] / (_PEAK_EPS * present * height + lone)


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
