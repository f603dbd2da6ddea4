"""Scores for the measured sets about which something other than the background is known."""

from itertools import pairwise

import numpy as np

from .case import Case, rms
from .fits import Fitted, fitted
from .folders import arrays


def fish_oil(case: Case, found: Fitted) -> dict:
    """Return the error of the iodine value that the ratio of two bands predicts."""
    net, iodine = case.y - found.background, arrays("known/fish_oil")["iodine"]

    def area(low: float, high: float) -> np.ndarray:
        return net[:, (low <= case.x) & (case.x <= high)].sum(axis=1)

    ratio = area(1630, 1685) / area(1410, 1480)
    line = np.polyfit(iodine, ratio, 1)
    return {"iodine": rms(ratio - np.polyval(line, iodine)) / abs(float(line[0]))}


def salt_ramp(case: Case, found: Fitted) -> dict:
    """Return the background over the valleys below the melt, and its largest jump."""
    within = (case.x >= 1.5) & (case.x <= 6)
    x, y, background = case.x[within], case.y[:, within], found.background[:, within]
    roughness = np.abs(np.diff(y, 2)).mean(axis=1)
    solid = np.arange(np.argmin(np.diff(roughness)) + 1)  # the Bragg peaks vanish at the melt
    ratios = []
    for low, high in pairwise(np.linspace(1.5, 6, 10)):
        valley = np.where((low <= x) & (x <= high), y[solid], np.inf).argmin(axis=1)
        ratios.append(background[solid, valley] / y[solid, valley])
    # Medians, since shifting peaks would swamp the data's change.
    moved, changed = (np.median(np.abs(np.diff(a, axis=0)), axis=1) for a in (background, y))
    return {
        "valleys": float(np.median(ratios)),
        "valleys_lowest": float(np.min(ratios)),
        "valleys_highest": float(np.max(ratios)),
        "jump": float(np.max(moved / changed)),
    }


def mixtures(case: Case, fast: Fitted) -> dict:
    """Return how far the fast and slow scans' backgrounds differ, scaled by their total counts."""
    file = arrays("known/mixtures")
    x, y = file["x_slow"], file["y_slow"].astype(float)
    slow = fitted(y, x)
    scale = (np.trapezoid(case.y, case.x) / np.trapezoid(y, x))[:, None]
    lower, middle, upper = (
        scale * np.array([np.interp(case.x, x, row) for row in curves])
        for curves in (slow.lower, slow.background, slow.upper)
    )
    gap = fast.background - middle
    allowed = np.where(
        gap > 0,
        np.hypot(fast.background - fast.lower, upper - middle),
        np.hypot(fast.upper - fast.background, middle - lower),
    )
    # The noise of counts, and not the fit's, so that overstating it does not pay.
    noise = np.sqrt(np.maximum(middle, 1))
    return {"scans_differ": rms(gap / noise), "scans_agree": float(np.mean(np.abs(gap) <= allowed))}


def known_scores(case: Case) -> dict:
    found = fitted(case.y, case.x)
    score = {"fish_oil": fish_oil, "salt_ramp": salt_ramp, "mixtures": mixtures}[case.name]
    return score(case, found) | {"warned": bool(found.doubts), "doubts": found.doubts}
