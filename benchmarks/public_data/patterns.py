"""Turns a refinement into a case of the benchmark: its arrays, and the noise that scores it."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.stats import norm

from .refinements import READERS, Refinement

_LAG = 3  # channels; in some patterns the noise of neighbours is correlated
_WINDOWS = 15  # along the axis
_LEAST_WINDOW = 101  # channels


def pattern(path: Path, source: dict[str, Any]) -> dict[str, np.ndarray]:
    which = {"scan": source["scan"]} if "scan" in source else {}
    refinement = READERS[path.suffix](path, **which)
    refinement = refinement.where(refinement.x >= source.get("first_x", -np.inf))
    refinement = refinement.where(np.argsort(refinement.x, kind="stable"))
    return refinement._asdict() | {"noise": noise_at_background(refinement)}


def noise_at_background(refinement: Refinement) -> np.ndarray:
    """Return a standard deviation for each channel, from the refinement's residuals."""
    _, y, calculated, background = refinement
    # The noise of counts grows on a peak.
    residuals = (y - calculated) / np.sqrt(np.maximum(calculated / np.abs(background), 1))
    # Differences hold the noise, and little of the refinement's slow misfit.
    sizes = np.abs(residuals[_LAG:] - residuals[:-_LAG]) / np.sqrt(2)
    sizes = np.pad(sizes, (0, _LAG), "symmetric")
    window = max(len(y) // _WINDOWS | 1, _LEAST_WINDOW)
    deviations = median_filter(sizes, window) / norm.ppf(0.75)
    return gaussian_filter1d(deviations, window / 4)
