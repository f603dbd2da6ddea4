"""Raman composites: measured peaks laid on measured backgrounds, with Poisson noise."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
from scipy.signal import savgol_filter

from .case import Case, generator, log_uniform
from .folders import arrays
from .shapes import ripple

LIBRARIES = ("minerals", "biomolecules")
# The first channel used. The filter edge of srm2241 is cut off, since smoothing would distort it.
BACKGROUNDS = {"aluminium": 0, "nigrosin": 0, "srm2241": 70}
SMOOTHING = 75  # channels; removes the noise and the detector's ripple
EACH = 12


def composites(seed: int, split: str) -> Iterator[Case]:
    numbers = range(seed * EACH, (seed + 1) * EACH)
    for library, size, number in product(LIBRARIES, ("single", "set"), numbers):
        yield composite(library, size, number)


def composite(library: str, size: str, number: int) -> Case:
    host = list(BACKGROUNDS)[number % len(BACKGROUNDS)]
    name = f"{library}-{size} {number} on {host}"
    rng = generator(name, 0)
    x, compounds = _library(library)
    spectra, mixed = (1, 1) if size == "single" else (int(log_uniform(rng, 8, 33)), 3)
    background = log_uniform(rng, 200, 30_000) * _background(host, len(x))
    # Exposure and shape vary a little, so that a set is not exactly of rank one.
    exposure = rng.lognormal(0, 0.2 * (spectra > 1), (spectra, 1))
    background = background * exposure * (1 + 0.01 * ripple(rng, spectra, len(x), 0.5))
    shares = rng.dirichlet(np.ones(mixed), spectra)
    peaks = exposure * (shares @ rng.choice(compounds, mixed, replace=False))
    noise = np.sqrt(background)
    peaks *= log_uniform(rng, 15, 300) / np.median(np.max(peaks / noise, axis=1))
    y = rng.poisson(background + peaks)
    return Case("composites", name, x, y, background, noise, peaks=peaks, counts=True)


@cache
def _library(name: str) -> tuple[np.ndarray, np.ndarray]:
    file = arrays(f"raman/{name}")
    return file["x"].astype(float), np.maximum(file["y"].astype(float), 0)


def _background(name: str, channels: int) -> np.ndarray:
    curve = arrays(f"raman/background_{name}")["y"].mean(axis=0, dtype=float)[BACKGROUNDS[name] :]
    curve = savgol_filter(savgol_filter(curve, SMOOTHING, 2), SMOOTHING, 2)
    curve = np.interp(np.linspace(0, 1, channels), np.linspace(0, 1, len(curve)), curve)
    return curve / np.median(curve)
