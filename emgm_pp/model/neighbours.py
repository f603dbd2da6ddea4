"""What the neighbourhood of each bin says of it: the peak it holds, and the doubt of that."""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.filters import blur, bridge_gaps, gate, interpolate, opening
from emgm_pp.maths.jit import compiled
from emgm_pp.model.peaks import (
    AREA,
    COLUMNS,
    HALF_WIDTH,
    HEIGHT,
    IS_CUT,
    POSITION,
    SMOOTHED_NOISE,
    add_core,
    find_peaks,
    smooth,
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

vectorised = compiled(fastmath={"contract", "arcp", "reassoc"})


class Neighbourhood(NamedTuple):
    """Arrays of (spectra, bins), in the units of the residual."""

    doubt: np.ndarray  # the variance that peaks and misfit add, as if each bin erred by itself
    excess: np.ndarray  # what the peaks' cores are expected to add
    tail: np.ndarray  # what their tails add for a Lorentzian share of 1
    far: np.ndarray  # the far part of that, were it whole
    smoothed: np.ndarray  # the residual


def neighbourhood(
    residual: np.ndarray,
    variance: np.ndarray,
    shares: np.ndarray,
    far_share: float,
    broad: float,
    clearing: float,
) -> Neighbourhood:
    """Look over residuals. `broad` is a width in bins; nothing as wide as `clearing` is a peak."""
    fields = np.empty((len(Neighbourhood._fields), *residual.shape))
    arrays = (np.ascontiguousarray(array) for array in (residual, variance, shares))
    _fill(*arrays, float(far_share), float(broad), float(clearing), fields)
    return Neighbourhood(*fields)


@vectorised
def _misfit(smoothed: np.ndarray, variance: np.ndarray, noise: np.ndarray) -> float:
    """Fill in the noise, and return the variance that the model's own error adds, relative to it.

    Peaks only add, so data under the background measure that error. It is smooth: many bins
    share it, and it counts that many times.
    """
    total = 0.0
    for i in range(len(noise)):
        noise[i] = np.sqrt(variance[i])
        total += min(smoothed[i] / noise[i] + _MISFIT_MARGIN, 0.0) ** 2
    return _MISFIT_BINS * total / len(noise)


@vectorised
def _doubt_tails(
    share: float,
    far_share: float,
    noise: np.ndarray,
    far: np.ndarray,
    tail: np.ndarray,
    known: np.ndarray,
) -> None:
    """Add the far part to `tail`, and fill `known` with the variance of the noise and the tails."""
    error, crowding = _TAIL_DOUBT * share, _UNSEEN * (share + _UNSEEN_SHARE)
    for i in range(len(noise)):
        # Unseen peaks are most where the seen ones are, and never much taller than the noise.
        unseen, limit = crowding * (tail[i] + far[i]), _TALLEST_UNSEEN * noise[i]
        whole = tail[i] + far_share * far[i]
        known[i] = noise[i] ** 2 + (error * whole + unseen * limit / (unseen + limit)) ** 2
        tail[i] = whole


@vectorised
def _local_floor(
    excess: np.ndarray,
    noise: np.ndarray,
    clearing: float,
    first: float,
    nodes: np.ndarray,
    floor: np.ndarray,
) -> None:
    """Fill in the floor of the excess. What lies under it is a misfit, and never a peak."""
    size, lowest, opened = len(excess), nodes[0], nodes[1]
    for i in range(size):
        floor[i] = max(excess[i] + _FLOOR_MARGIN * noise[i], 0.0)
    for node in range(len(lowest)):
        at = first + node * _STRIDE
        start = min(max(int(np.ceil(at - _STRIDE / 2)), 0), size - 1)
        near, least = floor[start : max(min(int(at + _STRIDE / 2) + 1, size), 1)], np.inf
        for i in range(len(near)):
            least = near[i] if near[i] < least else least
        lowest[node] = least
    opening(lowest, int(clearing / (2 * _STRIDE)) + 1, True, opened)
    interpolate(opened, first, _STRIDE, floor)


@vectorised
def _doubt_scale(sums: np.ndarray, weights: np.ndarray, count: float, doubt: np.ndarray) -> None:
    """Add doubt where a weighted mean of `count` bins stands high, and pass on only the rest.

    A doubt needs few digits, and single precision halves the time of the roots and divisions.
    """
    chance, factor = np.float32(_CHANCE), np.float32(_EXCESS_DOUBT)
    for i in range(len(sums)):
        inverse = np.float32(1.0) / np.float32(weights[i] + 1e-30)
        over = max(
            np.float32(sums[i]) * np.sqrt(np.float32(count) * inverse) - chance, np.float32(0.0)
        )
        added = factor * over * over * over
        doubt[i] += np.float64(added) * np.float64(inverse)
        kept = np.float32(1.0) / (np.float32(1.0) + added)
        sums[i] *= kept
        weights[i] *= kept


@vectorised
def _fill(
    residual: np.ndarray,
    variances: np.ndarray,
    shares: np.ndarray,
    far_share: float,
    broad: float,
    clearing: float,
    fields: np.ndarray,
) -> None:
    size = residual.shape[1]
    count = 2 * (size // (2 * _STRIDE) + 1) + 1
    first = (size - 1 - (count - 1) * _STRIDE) / 2
    work, nodes, peaks = np.empty((6, size)), np.empty((3, count)), np.empty((size, COLUMNS))
    sums, weights, spare, noise, known, floor = work[0], work[1], work[2], work[3], work[4], work[5]
    for row in range(len(residual)):
        doubt, excess, tail = fields[0, row], fields[1, row], fields[2, row]
        far, smoothed = fields[3, row], fields[4, row]
        values, variance, share = residual[row], variances[row], max(shares[row], 0.0)
        bridge_gaps(values, sums)
        smooth(sums, spare, smoothed)
        misfit = _misfit(smoothed, variance, noise)

        for i in range(size):
            doubt[i] = tail[i] = 0.0
        for node in range(count):
            nodes[2, node] = 0.0
        for number in range(find_peaks(smoothed, noise, peaks)):
            peak = peaks[number]
            # A rise to the end is a cut peak only if it is as narrow as the others.
            widest, width = (
                _CUT_WIDTH * broad if peak[IS_CUT] else clearing / 2,
                2 * peak[HALF_WIDTH],
            )
            belief = 1.0 - gate(width, widest / 1.5, widest * 1.5)
            peak[HEIGHT] *= belief
            peak[AREA] *= belief * (1.0 - gate(width / size, _WIDE, 2 * _WIDE))
            add_core(peak, doubt)
            add_tails(peak, noise[int(peak[POSITION])], tail, nodes[2], first, _STRIDE)
        interpolate(nodes[2], first, _STRIDE, far)
        _doubt_tails(share, far_share, noise, far, tail, known)

        for i in range(size):
            excess[i] = smoothed[i] - share * tail[i]
        _local_floor(excess, noise, clearing, first, nodes, floor)
        for i in range(size):
            known[i] += (_FLOOR_DOUBT * floor[i]) ** 2
            doubt[i] *= doubt[i]
        for i in range(size):
            weights[i] = (values[i] == values[i]) / (known[i] + doubt[i])
        for i in range(size):
            sums[i] = weights[i] * (sums[i] - share * tail[i] - floor[i])
        lag = 1
        while lag <= 2 or 2 * lag <= min(_REACH * broad, size / 2):
            blur(sums, lag, 0.25, spare)
            blur(weights, lag, 0.25, sums)
            sums, weights, spare = spare, sums, weights
            lag *= 2
            if lag > 2:  # a triangular mean that is `lag` wide at half height
                _doubt_scale(sums, weights, 3.0 * lag**3 / (2 * lag * lag + 1), doubt)

        for i in range(size):
            excess[i] = (excess[i] - floor[i]) * _REMOVED * doubt[i] / (doubt[i] + known[i])
        for i in range(size):
            doubt[i] += max(known[i] - variance[i], 0.0) + misfit * variance[i]
