"""Line shapes and smooth curves from which scenes are made."""

import numpy as np
from numpy.typing import ArrayLike


def gaussian(x: np.ndarray, centre: ArrayLike, fwhm: ArrayLike) -> np.ndarray:
    return np.exp2(-np.minimum((2 * (x - centre) / fwhm) ** 2, 200))


def lines(
    x: np.ndarray,
    centre: ArrayLike,
    height: ArrayLike,
    fwhm: ArrayLike,
    lorentzian: ArrayLike = 0.0,
    skew: ArrayLike = 0.0,
) -> np.ndarray:
    """Return a sum of split pseudo-Voigt lines; a positive `skew` widens their right halves."""
    centre, height, fwhm, lorentzian, skew = (
        np.reshape(value, (-1, 1)) for value in (centre, height, fwhm, lorentzian, skew)
    )
    offset = x - centre
    squared = (2 * offset / (fwhm * (1 + skew * np.sign(offset)))) ** 2
    shape = lorentzian / (1 + squared) + (1 - lorentzian) * np.exp2(-np.minimum(squared, 200))
    return (height * shape).sum(axis=0)


def ripple(rng: np.random.Generator, spectra: int, channels: int, waves: float) -> np.ndarray:
    """Return smooth curves of unit variance, with about `waves` periods over the axis."""
    terms = 6
    frequency = rng.normal(0, waves, (terms, spectra, 1))
    phase = rng.uniform(0, 1, (terms, spectra, 1))
    angle = 2 * np.pi * (frequency * np.linspace(0, 1, channels) + phase)
    return np.sqrt(2 / terms) * np.cos(angle).sum(axis=0)
