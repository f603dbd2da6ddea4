"""Scores for the measured sets about which something other than the background is known."""

from itertools import pairwise

import numpy as np

from .case import Case, generator, rms
from .fits import Fitted, fitted
from .folders import arrays
from .stability import noisier

DRAWS = 3


def _ratio(x: np.ndarray, net: np.ndarray, *ranges: tuple[float, float]) -> np.ndarray:
    """Return the net area over the first range, divided by that over the second."""
    # The axis need not be even, so each point counts by its width.
    areas = net * np.gradient(x)
    above, below = (areas[:, (low <= x) & (x <= high)].sum(axis=1) for low, high in ranges)
    return above / below


def fish_oil(case: Case, found: Fitted) -> dict:
    """Return the error of the iodine value from two bands, and its range under added noise."""
    iodine = arrays("known/fish_oil")["iodine"]

    def error(net: np.ndarray) -> float:
        ratio = _ratio(case.x, net, (1630, 1685), (1410, 1480))
        line = np.polyfit(iodine, ratio, 1)
        return rms(ratio - np.polyval(line, iodine)) / abs(float(line[0]))

    errors = [error(case.y - found.background)]
    for draw in range(DRAWS):
        y = noisier(case.y, found.fit.noise, generator(case.name, draw))
        errors.append(error(y - fitted(y, case.x).background))
    return {"iodine": errors[0], "iodine_spread": float(np.ptp(errors))}


def glass_water(case: Case, found: Fitted) -> dict:
    """Return how well the water band, over the silicate bands, follows the water content."""
    water = arrays("known/glass_water")["water"]
    ratio = _ratio(case.x, case.y - found.background, (3100, 3750), (200, 1250))
    return {"water": float(np.corrcoef(ratio, water / (100 - water))[0, 1])}


def salt_ramp(case: Case, found: Fitted) -> dict:
    """Return the background over the valleys below the melt, and its largest jump."""
    within = (case.x >= 1.5) & (case.x <= 6)
    x = case.x[within]
    y = case.y[:, within]
    background = found.background[:, within]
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
    x = file["x_slow"]
    y = file["y_slow"].astype(float)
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
    score = {f.__name__: f for f in (fish_oil, glass_water, salt_ramp, mixtures)}[case.name]
    return score(case, found) | {"warned": bool(found.doubts), "doubts": found.doubts}
