"""What the neighbourhood of each bin says of it: the peak it holds, and the doubt of that."""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.filters import blur, bridged, gate, opened, smoothed
from emgm_pp.maths.jit import ROUGH, OutRows, OutSingles, Row, Rows, helper, kernel
from emgm_pp.model.peaks import (
    AREA,
    HALF_WIDTH,
    HEIGHT,
    IS_CUT,
    LEFT,
    POSITION,
    RIGHT,
    SMOOTHED_NOISE,
    SPECTRUM,
    add_core,
    find_peaks,
)
from emgm_pp.model.tails import add_tails

_STRIDE = 8  # bins between the nodes that carry the far tails and the floor
_MISFIT_MARGIN = 1.0  # how far under the background the smoothed noise seldom goes
_MISFIT_BINS = 50.0  # so many bins share one error of the model
_TAIL_DOUBT = 0.55  # of a tail's height
_UNSEEN, _UNSEEN_SHARE = 0.08, 0.07  # unseen peaks: this × (share + that) × a Lorentzian
_TALLEST_UNSEEN = 6.0  # in units of the noise
_FLOOR_MARGIN = 1.2 * SMOOTHED_NOISE  # the lowest of many bins lies so far under their mean
_FLOOR_DOUBT = 0.5  # of the floor's height
_CHANCE, _EXCESS_DOUBT = 0.9, 0.15  # an excess of z adds a variance of this × (z - that)³
_REACH = 4.0  # the widest excess that is sought, in widths of the broad peaks
_REMOVED = 0.6  # of a doubted excess; the rest pulls a sunken background back up
_CUT_WIDTH = 3.0  # the widest peak that an end may cut, in widths of the broad peaks
_WIDE = 0.06  # of the axis: the tails of a wider peak cannot be told from background


class Neighbourhood(NamedTuple):
    """Arrays of (spectra, bins), in the units of the residual."""

    doubt: np.ndarray  # the variance that peaks and misfit add, as if each bin erred by itself
    excess: np.ndarray  # what the peaks' cores are expected to add
    tail: np.ndarray  # what their tails add for a Lorentzian share of 1
    far: np.ndarray  # the far part of that, were it whole
    smoothed: np.ndarray  # the residual


def neighbourhood(
    residual: np.ndarray,
    noise: np.ndarray,
    shares: np.ndarray,
    far_share: float,
    broad: float,
    clearing: float,
) -> Neighbourhood:
    """Look over residuals. `broad` is a width in bins; nothing as wide as `clearing` is a peak."""
    (spectra, size), shares, whole = residual.shape, np.maximum(shares, 0), bridged(residual)
    smooth = smoothed(whole, 1)
    peaks = find_peaks(smooth, noise)
    count = 2 * (size // (2 * _STRIDE) + 1) + 1  # nodes, laid out from the middle
    first = (size - 1 - (count - 1) * _STRIDE) / 2
    doubt, tail = np.zeros((2, spectra, size))
    nodes, work = np.zeros((spectra, count)), np.empty((2, (count + 1) * _STRIDE))
    _add_peaks(peaks, noise, broad, clearing, first, doubt, tail, nodes)
    far, known, excess = np.empty((3, spectra, size))
    _doubt_tails(smooth, noise, shares, far_share, first, work, nodes, tail, far, known)
    # What lies under the floor of the excess is a misfit, and never a peak.
    floor = opened(nodes, int(clearing / (2 * _STRIDE)) + 1, True)
    inputs, reach = (residual, smooth, noise, tail, floor), min(_REACH * broad, size / 2)
    singles = np.empty((3, size), np.float32)  # a doubt needs few digits, and this is quicker
    _doubt_excess(*inputs, shares, first, reach, work, singles, known, doubt, excess)
    return Neighbourhood(doubt, excess, tail, far, smooth)


@kernel(ROUGH)
def _add_peaks(
    peaks: Rows,
    noise: Rows,
    broad: float,
    clearing: float,
    first: float,
    cores: OutRows,
    near: OutRows,
    far_nodes: OutRows,
) -> None:
    for number in range(len(peaks)):
        peak = peaks[number]
        row, top, width = int(peak[SPECTRUM]), int(peak[POSITION]), 2 * peak[HALF_WIDTH]
        # A rise to the end is a cut peak only if it is as narrow as the others.
        widest = _CUT_WIDTH * broad if peak[IS_CUT] else clearing / 2
        belief = 1.0 - gate(width, widest / 1.5, widest * 1.5)
        area = peak[AREA] * belief * (1.0 - gate(width / noise.shape[1], _WIDE, 2 * _WIDE))
        add_core(top, belief * peak[HEIGHT], peak[LEFT], peak[RIGHT], cores[row])
        tails = near[row], far_nodes[row]
        add_tails(top, width / 2, area, noise[row, top], tails[0], tails[1], first, _STRIDE)


@helper()
def _join(nodes: np.ndarray, first: float, line: np.ndarray) -> None:
    """Join nodes at first, first + stride, ... by straight lines. The first bin is at -first."""
    for node in range(len(nodes) - 1):
        slope = (nodes[node + 1] - nodes[node]) / _STRIDE
        level, part = nodes[node] - slope * (first + int(-first)), line[node * _STRIDE :]
        for i in range(_STRIDE):
            part[i] = level + slope * i


@kernel(ROUGH)
def _doubt_tails(
    smootheds: Rows,
    noises: Rows,
    shares: Row,
    far_share: float,
    first: float,
    work: OutRows,
    all_nodes: OutRows,
    tails: OutRows,
    fars: OutRows,
    knowns: OutRows,
) -> None:
    """Add the far part to the tails, and fill `knowns` with the variance of noise and tails.

    The nodes come with the far tails, and leave with the least excess around each.
    """
    size, start = noises.shape[1], int(_STRIDE / 2 - first)
    around = _STRIDE + int(first == np.floor(first))  # one more, if the nodes lie on bins
    line, padded, floor = work[0, int(-first) :], work[1], work[1, start:]
    for row in range(len(shares)):
        smooth, noise, share, nodes = smootheds[row], noises[row], shares[row], all_nodes[row]
        tail, far, known = tails[row], fars[row], knowns[row]
        _join(nodes, first, work[0])
        error, crowding = _TAIL_DOUBT * share, _UNSEEN * (share + _UNSEEN_SHARE)
        for i in range(size):
            # Unseen peaks are most where the seen ones are, and never much taller than the noise.
            unseen, limit = crowding * (tail[i] + line[i]), _TALLEST_UNSEEN * noise[i]
            whole = tail[i] + far_share * line[i]
            added = error * whole + unseen * limit / (unseen + limit)
            known[i], tail[i], far[i] = noise[i] * noise[i] + added * added, whole, line[i]
        for i in range(size):
            floor[i] = max(smooth[i] - share * tail[i] + _FLOOR_MARGIN * noise[i], 0.0)
        for i in range(start):
            padded[i] = floor[0]
        for i in range(size, len(floor)):
            floor[i] = floor[size - 1]
        for node in range(len(nodes)):
            near = padded[node * _STRIDE :]
            least = near[0]
            for i in range(1, around):
                least = near[i] if near[i] < least else least
            nodes[node] = least


@helper(ROUGH)
def _doubt_scale(sums: np.ndarray, weights: np.ndarray, count: float, doubt: np.ndarray) -> None:
    """Add doubt where a weighted mean of `count` bins stands high, and pass on only the rest."""
    chance, factor, one = np.float32(_CHANCE), np.float32(_EXCESS_DOUBT), np.float32(1.0)
    for i in range(len(doubt)):
        inverse = one / (weights[i] + np.float32(1e-30))
        over = max(sums[i] * np.sqrt(np.float32(count) * inverse) - chance, one - one)
        added = factor * over * over * over
        doubt[i] += np.float64(added) * np.float64(inverse)
        kept = one / (one + added)
        sums[i] *= kept
        weights[i] *= kept


@kernel(ROUGH)
def _doubt_excess(
    residuals: Rows,
    smootheds: Rows,
    noises: Rows,
    tails: Rows,
    floors: Rows,
    shares: Row,
    first: float,
    reach: float,
    work: OutRows,
    singles: OutSingles,
    knowns: OutRows,
    doubts: OutRows,
    excesses: OutRows,
) -> None:
    """Turn `doubts` from the cores' deviation into the whole variance, and fill in the excess."""
    size, floor = noises.shape[1], work[0, int(-first) :]
    sums, weights, spare = singles[0], singles[1], singles[2]
    for row in range(len(shares)):
        residual, smooth, noise, tail = residuals[row], smootheds[row], noises[row], tails[row]
        known, doubt, excess = knowns[row], doubts[row], excesses[row]
        share, misfit = shares[row], 0.0
        _join(floors[row], first, work[0])
        # Peaks only add, so data under the background measure the model's own error.
        for i in range(size):
            under = min(smooth[i] / noise[i] + _MISFIT_MARGIN, 0.0)
            misfit += under * under
            known[i] += _FLOOR_DOUBT**2 * floor[i] * floor[i]
            doubt[i] *= doubt[i]
        for i in range(size):
            weight, above = 1.0 / (known[i] + doubt[i]), residual[i] - share * tail[i] - floor[i]
            weights[i] = weight if above == above else 0.0
            sums[i] = weight * above if above == above else 0.0
        lag = 1
        while lag <= 2 or 2 * lag <= reach:
            blur(sums, lag, np.float32(0.25), spare)
            blur(weights, lag, np.float32(0.25), sums)
            sums, weights, spare = spare, sums, weights
            lag *= 2
            if lag > 2:  # a triangular mean that is `lag` wide at half height
                _doubt_scale(sums, weights, 3.0 * lag * lag * lag / (2 * lag * lag + 1), doubt)
        misfit *= _MISFIT_BINS / size  # it is smooth, so it counts as often as bins share it
        for i in range(size):
            above = smooth[i] - share * tail[i] - floor[i]
            excess[i] = above * _REMOVED * doubt[i] / (doubt[i] + known[i])
        for i in range(size):
            variance = noise[i] * noise[i]
            doubt[i] += max(known[i] - variance, 0.0) + misfit * variance
