"""Finds what looks like a line in each of a few spectra, and follows each line through them."""

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter

from emgm_pp.lines.least_squares import AREA, LOG_WIDTH, POSITION
from emgm_pp.maths.line_shape import line_shape

_ALIKE = 0.8
_CANDIDATE = 3.5  # standard deviations
_SHAPE_ERROR = 0.04  # of the lines so far: a smaller bump on them may be their own shape


def candidates(
    x: np.ndarray, residual: np.ndarray, variance: np.ndarray, model: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the spectrum of each bump in the residual, its height over its error, and its line."""
    widths = 1.5 ** np.arange(1, np.log(max(len(x) / 6, 3)) / np.log(1.5))  # in channels
    heights, errors = np.swapaxes([_filtered(residual, variance, width) for width in widths], 0, 1)
    is_peak = heights == maximum_filter(heights, (3, 1, 3), mode="nearest")
    is_peak &= heights > np.maximum(_CANDIDATE * errors, _SHAPE_ERROR * np.abs(model))
    taken, found = np.zeros(residual.shape, dtype=bool), []
    for scale, row, channel in np.argwhere(is_peak):  # a doublet comes before its blur
        half = widths[scale] / 2
        under = taken[row, max(round(channel - half), 0) : round(channel + half) + 1]
        if not under.any():
            under[:] = True
            width = np.ptp(np.interp([channel - half, channel + half], np.arange(len(x)), x))
            width = max(width, 0.1 * half * np.ptp(x) / len(x))  # where x repeats
            area = heights[scale, row, channel] / line_shape(0, 0, width, 1, 0.5)
            score = heights[scale, row, channel] / errors[scale, row, channel]
            found.append((row, score, area, x[channel], np.log(width), 0.5))
    table = np.array(found).reshape(-1, 6)
    return table[:, 0].astype(int), table[:, 1], table[:, 2:]


def _filtered(residual: np.ndarray, variance: np.ndarray, width: float) -> np.ndarray:
    """Return the height of a line of this width on a level floor at each place, and its error."""
    shape = np.exp2(-((2 * np.arange(-round(1.2 * width), round(1.2 * width) + 1) / width) ** 2))
    kernel = (shape - shape.mean()) / np.sum((shape - shape.mean()) ** 2)
    error = np.sqrt(correlate1d(variance, kernel**2, mode="nearest"))
    return np.array([correlate1d(residual, kernel, mode="reflect"), error])


def linked(
    rows: np.ndarray, scores: np.ndarray, bumps: np.ndarray, likeness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return lines and scores for all the spectra, in which a bump that recurs is one line.

    Bumps in like spectra are joined first, which follows a drifting line past its neighbours. A
    spectrum that lacks the bump gets that of the most like one, with no area.
    """
    order = np.argsort(bumps[:, POSITION], kind="stable")
    rows, bumps = rows[order], np.column_stack([bumps, scores])[order]
    positions, log_widths = bumps[:, POSITION], bumps[:, LOG_WIDTH]
    stops = np.searchsorted(positions, positions + np.exp(log_widths))
    pairs = np.array([(a, b) for a, stop in enumerate(stops) for b in range(a + 1, stop)], int)
    first, second = pairs.reshape(-1, 2).T
    apart = (positions[second] - positions[first]) / np.exp(
        log_widths[[first, second]].mean(axis=0)
    )
    apart = np.hypot(apart, (log_widths[first] - log_widths[second]) / 3)
    alike = likeness[rows[first], rows[second]]
    is_linked = apart < 0.4 + 0.6 * alike**4  # unlike spectra may hold other compounds
    tracks = [{row: number} for number, row in enumerate(rows)]
    for number in np.flatnonzero(is_linked)[np.argsort((apart - 3 * alike)[is_linked])]:
        a, b = pairs[number]
        if not tracks[a].keys().isdisjoint(tracks[b]):
            continue
        # Only between like spectra may a line move on step by step.
        gap = np.ptp([positions[list(tracks[end].values())].mean() for end in (a, b)])
        if alike[number] > _ALIKE or gap < 0.7 * np.exp(log_widths[a]):
            tracks[a].update(tracks[b])
            for member in tracks[b].values():
                tracks[member] = tracks[a]
    lines = []
    for track in {id(track): track for track in tracks}.values():
        line = bumps[list(track.values())][likeness[:, list(track)].argmax(axis=1)]
        line[list(track)] = bumps[list(track.values())]
        line[:, [AREA, -1]] *= np.isin(np.arange(len(line)), list(track))[:, None]
        lines.append(line)
    table = np.reshape(lines, (-1, len(likeness), 5)).swapaxes(0, 1)
    return table[..., :-1], table[..., -1]
