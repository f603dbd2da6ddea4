"""How a fit, its band and its areas compare with a known background."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from .case import Case, rms
from .fits import PROBABILITY, Fitted
from .peers import tuning_rows

MISS_PENALTY = 2 / (1 - PROBABILITY)
SMOOTHING = 15  # channels; leaves a quarter of the noise, so 1.5σ is never reached by chance
NO_WIDTH = 1e-6  # in noise units
RANGES = 12
STRONG = 50  # the height of a strong peak, in noise units
TAIL = 10  # a range that rises higher holds a peak's flank, and not just its tail


def accuracy(case: Case, found: Fitted) -> dict:
    errors = case.errors(found.background)
    rows = tuning_rows(case)
    if not np.isfinite(errors).all():
        raise ValueError("the background is not finite")
    return {
        "rms": rms(errors),
        "worst": float(np.abs(errors).max()),
        "rms_tuning_rows": rms(case.errors(found.background[rows], rows)),
        "warned": bool(found.doubts),
        "doubts": found.doubts,
        "converged": bool(found.fit.converged),
        "seconds": found.seconds,
    }


def band(case: Case, found: Fitted) -> dict:
    lower = case.errors(found.lower)
    upper = case.errors(found.upper)
    miss = np.maximum(lower, 0) + np.maximum(-upper, 0)
    signal = np.where(case.scored, case.y - case.background, 0)
    smooth = (uniform_filter1d(signal, SMOOTHING) / case.noise)[case.scored]
    beyond = smooth - lower if case.dips else upper - smooth
    counts = case.counts and case.y[case.scored].min() >= 0
    return {
        "coverage": float(np.mean(miss == 0)),
        "width": float(np.mean(upper - lower)),
        "zero_width": bool(np.any(upper - lower < NO_WIDTH)),
        "interval_score": float(np.mean(upper - lower + MISS_PENALTY * miss)),
        "above_data": float(np.mean(beyond > 1.5)),
        "negative": bool(found.lower[case.scored].min() < 0) if counts else None,
    }


def areas(case: Case, found: Fitted, every: bool) -> dict:
    """Return the coverage of areas beside strong peaks, and of all areas if `every`."""
    if case.peaks is None or case.dips or not case.scored.all():
        return {}
    edges = np.linspace(case.x.min(), case.x.max(), RANGES + 1)
    inside = [(low <= case.x) & (case.x <= high) for low, high in pairwise(edges)]
    beside = _beside_strong(case.peaks / case.noise, inside)
    held = np.zeros(beside.shape, bool)
    for k, within in enumerate(inside):
        if every or beside[:, k].any():
            x = case.x[within]
            truth = np.trapezoid(case.peaks[:, within], x)
            _, least, most = found.fit.area(x.min(), x.max(), PROBABILITY)
            held[:, k] = (least <= truth) & (truth <= most)
    return {
        "areas": float(held.mean()) if every else None,
        "areas_beside": float(held[beside].mean()) if beside.any() else None,
    }


def _beside_strong(heights: np.ndarray, inside: list[np.ndarray]) -> np.ndarray:
    """Return which (spectrum, range) holds no peak and is next to a range with a strong one."""
    summit = np.zeros(heights.shape, bool)
    for marks, row in zip(summit, heights, strict=True):
        marks[find_peaks(row, prominence=1)[0]] = True
    tallest = np.transpose([heights[:, within].max(axis=1) for within in inside])
    empty = np.transpose([~summit[:, within].any(axis=1) for within in inside]) & (tallest < TAIL)
    strong = np.pad(tallest > STRONG, ((0, 0), (1, 1)))
    return empty & (strong[:, :-2] | strong[:, 2:])
