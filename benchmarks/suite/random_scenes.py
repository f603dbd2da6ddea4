"""Scenes drawn at random: a technique, a size, a mixture of compounds and a level of noise."""

from collections.abc import Iterator

import numpy as np

from .case import Case, generator, log_uniform
from .shapes import ripple
from .techniques import TECHNIQUES, Technique

SCENES = 72
MOST_POINTS = 100_000
CHANNELS = {
    "laboratory": (1500, 8000),
    "synchrotron": (1500, 8000),
    "sharp-raman": (500, 3000),
    "crowded-raman": (500, 2000),
    "maldi": (2000, 8000),
    "chromatogram": (1000, 8000),
}


def scenes(seed: int, split: str) -> Iterator[Case]:
    return map(scene, range(seed * SCENES, (seed + 1) * SCENES))


def scene(number: int) -> Case:
    rng = generator("random", number)
    kind = list(TECHNIQUES)[number % len(TECHNIQUES)]
    spectra = int(log_uniform(rng, 1, 65))
    channels = int(log_uniform(rng, *CHANNELS[kind]))
    channels = min(channels, MOST_POINTS // spectra)
    technique = TECHNIQUES[kind](rng, spectra, channels)
    height = log_uniform(rng, *technique.height)
    # The count rate at which peaks of this contrast stand this far above the noise.
    level = np.clip((height / log_uniform(rng, *technique.contrast)) ** 2, 10, 1e6)
    background = level * technique.background / np.median(technique.background)
    background *= 1 + log_uniform(rng, 1e-3, 2e-2) * ripple(rng, spectra, channels, 1)
    peaks = _mixtures(rng, technique, spectra)
    exposure = rng.lognormal(0, rng.uniform(0, 0.4), (spectra, 1))
    background = exposure * background
    peaks = exposure * peaks
    counts = bool(rng.random() < technique.poisson)
    noise = np.sqrt(background if counts else level)
    peaks *= height / np.max(peaks / noise)
    y = rng.poisson(background + peaks) if counts else rng.normal(background + peaks, noise)
    name = f"{kind} {number}"
    return Case("random", name, technique.x, y, background, noise, peaks=peaks, counts=counts)


def _mixtures(rng: np.random.Generator, technique: Technique, spectra: int) -> np.ndarray:
    """Return peaks that every spectrum shares, or a library in which compounds come and go."""
    each = rng.integers(1, 4)
    pool = each if rng.random() < 0.5 else min(each * spectra, 12)
    compounds = np.array([technique.compound() for _ in range(pool)])
    compounds /= np.maximum(compounds.max(axis=1, keepdims=True), 1e-3 * compounds.max())
    amounts = log_uniform(rng, 0.15, 1, pool)
    channel = np.arange(len(technique.x))
    drift = log_uniform(rng, 1e-4, 3e-3)
    peaks = np.zeros((spectra, len(channel)))
    for row in peaks:
        for k in rng.choice(pool, each, replace=False):
            shifted = np.interp(channel * (1 + rng.normal(0, drift)), channel, compounds[k])
            row += amounts[k] * rng.lognormal(0, 0.4) * shifted
    return peaks
