"""Tells cosmic rays from narrow lines by the other spectra: a ray does not strike twice."""

import math
from itertools import count

import numpy as np

from emgm_pp.spectra.screen import COSMIC, KEPT, WEAK_SPIKE, WIDE_SPIKE

NO_RAYS, NARROW_RAYS, ALL_RAYS = range(3)  # which spikes count as rays at a channel

_BY_CHANCE = 0.05  # that rays coincide so often anywhere on the axis
_MOST_RAYS = 5e-4  # a point
_FEWEST_SPECTRA = 3  # that can show a wide spike to be unusual


def spike_counts(reasons: np.ndarray) -> np.ndarray:
    """Return how many spectra have a narrow, a wide and a weak spike in each channel."""
    counts = np.zeros((3, reasons.shape[1]), dtype=np.int64)
    spiky = reasons[reasons.max(axis=1) >= COSMIC]
    for row, code in zip(counts, (COSMIC, WIDE_SPIKE, WEAK_SPIKE), strict=True):
        row += np.count_nonzero(spiky == code, axis=0)
    return counts


def ray_rule(counts: np.ndarray, spectra: int, has_lone_peaks: bool) -> np.ndarray:
    """Return which spikes are rays at each channel, given the `spike_counts` of a whole set.

    If peaks of one channel are expected, as in the paper's model, spikes are rays only while few.
    """
    struck = counts.sum(axis=0)
    is_line = struck >= _too_many(struck.mean(), _BY_CHANCE / len(struck))
    is_line |= has_lone_peaks and struck.sum() > 3 + _MOST_RAYS * spectra * len(struck)
    is_line = np.convolve(is_line, np.ones(5))[2:-2] > 0
    # If most spectra have wide spikes of their own, those are their lines.
    are_rare = spectra >= _FEWEST_SPECTRA and counts[1:, ~is_line].sum() < 1.5 * spectra
    return np.where(is_line, NO_RAYS, ALL_RAYS if are_rare else NARROW_RAYS).astype(np.uint8)


def _too_many(mean: float, chance: float) -> int:
    """Return the least count that a Poisson variable reaches with no more than this chance."""
    for number in count(max(2, math.ceil(mean) + 1)):
        log_first = number * math.log(mean + 1e-300) - mean - math.lgamma(number + 1)
        if math.exp(log_first) / (1 - mean / (number + 1)) <= chance:
            break
    return number


def ray_points(counts: np.ndarray, rule: np.ndarray) -> int:
    return int(counts[0] @ (rule >= NARROW_RAYS) + counts[1] @ (rule == ALL_RAYS))


def judge_spikes(reasons: np.ndarray, rule: np.ndarray) -> None:
    """Mark each spike as a cosmic ray, or as kept."""
    rows = np.flatnonzero(reasons.max(axis=1) >= COSMIC)
    codes = reasons[rows]
    is_ray = (codes == COSMIC) & (rule >= NARROW_RAYS) | (codes == WIDE_SPIKE) & (rule == ALL_RAYS)
    codes[(codes == COSMIC) | (codes >= WIDE_SPIKE)] = KEPT
    codes[is_ray] = COSMIC
    reasons[rows] = codes
