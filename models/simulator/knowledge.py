"""What users tell the fit, and how roughly."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .chance import Chance


def anchors(
    chance: Chance, t: np.ndarray, peaks: np.ndarray, noise: float, is_careless: bool, humps: list
) -> list[tuple[float, float]]:
    """Return ranges at the ends or in valleys; or if careless, anywhere. Most humps get one."""
    mean = peaks.mean(axis=0)
    ranges = []
    on_humps = [
        (at - width / 4, at + width / 4)
        for at, width in humps
        if width < 0.6 and chance.happens(0.9)
    ]
    for low, high in _stretches(chance) + on_humps:
        half = chance.between(0.006, 0.045)
        inside = np.flatnonzero((t >= low) & (t <= high))
        if inside.size:
            level = uniform_filter1d(mean, max(int(2 * half * len(t)), 1), mode="nearest")[inside]
            level = level + noise * chance.random(len(inside))
            best = inside[chance.integers(len(inside)) if is_careless else np.argmin(level)]
            ranges.append((t[best] - half, t[best] + half))
    return ranges


def _stretches(chance: Chance) -> list[tuple[float, float]]:
    ends = [(0.0, 0.05), (0.95, 1.0)] if chance.happens(0.5) else []
    starts = chance.uniform(-0.05, 0.9, chance.integers(0 if ends else 1, 4))
    return ends + [(start, start + chance.uniform(0.1, 0.3)) for start in starts]


def pedestal(
    places: np.ndarray, t: np.ndarray, peaks: np.ndarray, ranges: list[tuple[float, float]]
) -> np.ndarray:
    """Return smooth curves through what the peaks leave in the ranges.

    To a user who sets an anchor, that is background.
    """
    masks = [(t >= low) & (t <= high) for low, high in ranges]
    centres = np.array([t[mask].mean() for mask in masks])
    levels = np.array([np.quantile(peaks[:, mask], 0.3, axis=1) for mask in masks])

    def kernel(a: np.ndarray) -> np.ndarray:
        distance = np.abs(a[:, None] - centres) / 0.15
        return (1 + distance + distance**2 / 3) * np.exp(-distance)

    return (kernel(places) @ np.linalg.solve(kernel(centres) + 3e-3 * np.eye(len(masks)), levels)).T
