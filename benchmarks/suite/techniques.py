"""What each technique's axis, peaks and background look like, drawn at random."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit
from scipy.stats import exponnorm

from .case import log_uniform
from .folders import REPOSITORY
from .shapes import gaussian, lines

Rng = np.random.Generator
COPPER = 1.5406  # the wavelength of the line lists, in ångström
DOUBLET = 1.5444 / COPPER


@dataclass(frozen=True)
class Technique:
    x: np.ndarray
    compound: Callable[[], np.ndarray]  # draws the peaks of one more compound
    background: np.ndarray  # (spectra, channels), positive, on any scale
    height: tuple[float, float]  # the range of the tallest peak over the noise
    contrast: tuple[float, float]  # and over the background
    poisson: float  # the chance that the data are counts


@cache
def _line_lists() -> np.ndarray:
    path = REPOSITORY / "emgm_pp" / "data" / "xrd_lines.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 2, 3))


def _crystal(rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Return the sines of a real structure's Bragg angles, and intensities with some texture."""
    table = _line_lists()
    _, angle, intensity = table[table[:, 0] == rng.choice(np.unique(table[:, 0]))].T
    return np.sin(np.radians(angle / 2)), intensity * rng.lognormal(0, 0.3, len(angle))


def _varied(rng: Rng, spectra: int, low: float, high: float, spread: float) -> np.ndarray:
    """Return a column that scatters about one value, so that a set is not exactly low-rank."""
    return rng.uniform(low, high) * rng.lognormal(0, spread, (spectra, 1))


def _scatter(rng: Rng, spectra: int, channels: int, halo: float) -> np.ndarray:
    """Return air scatter on a sloping floor, with an amorphous halo at a chance of `halo`."""
    t = np.linspace(0, 1, channels)
    air = _varied(rng, spectra, 0.2, 3, 0.2) * np.exp(-t / _varied(rng, spectra, 0.07, 0.4, 0.05))
    hump = gaussian(t, _varied(rng, spectra, 0.15, 0.4, 0.02), rng.uniform(0.14, 0.3))
    amount = (rng.random() < halo) * _varied(rng, spectra, 0.2, 1.5, 0.3)
    return 1 + rng.uniform(-0.5, 0.4) * t + air + amount * hump


def laboratory(rng: Rng, spectra: int, channels: int) -> Technique:
    x = np.linspace(10, rng.uniform(60, 80), channels)
    instrument = max(rng.uniform(0.05, 0.12), 2.5 * (x[1] - x[0]))
    second = 0.5 * (rng.random() < 0.75)
    skew = rng.uniform(0, 0.5)

    def compound() -> np.ndarray:
        sine, area = _crystal(rng)
        theta = np.arcsin(np.concatenate([sine, DOUBLET * sine]))
        size = log_uniform(rng, 0.02, 0.35)
        strain = log_uniform(rng, 0.02, 0.3)
        fwhm = np.hypot(instrument, size / np.cos(theta) + strain * np.tan(theta))
        angle = 2 * np.degrees(theta)
        height = np.concatenate([area, second * area]) / fwhm
        share = np.clip(rng.uniform(0, 1) + rng.uniform(0, 0.3) * (angle - 45) / 35, 0, 1)
        return lines(x, angle, height, fwhm, share, -skew * 10 / angle)  # axial divergence

    return Technique(x, compound, _scatter(rng, spectra, channels, 0.5), (10, 5e3), (2, 200), 0.9)


def synchrotron(rng: Rng, spectra: int, channels: int) -> Technique:
    x = np.linspace(0.7, 5.2, channels)  # Q, in inverse ångström
    instrument = rng.uniform(2.5, 6) * (x[1] - x[0])
    skew = rng.uniform(-0.2, 0.2)

    def compound() -> np.ndarray:
        sine, area = _crystal(rng)
        q = 4 * np.pi * sine / COPPER
        fwhm = np.hypot(instrument, log_uniform(rng, 3e-4, 5e-3) * q)
        return lines(x, q, area / fwhm, fwhm, rng.uniform(0, 1) ** 2, skew)

    return Technique(x, compound, _scatter(rng, spectra, channels, 0.8), (30, 1e5), (2, 300), 0.5)


def _fluorescence(rng: Rng, spectra: int, x: np.ndarray) -> np.ndarray:
    t = (x - x[0]) / np.ptp(x)
    centre = rng.uniform(-0.2, 1.2) + rng.normal(0, 0.06, (spectra, 1))
    glow = _varied(rng, spectra, 1, 8, 0.3) * gaussian(
        t, centre, _varied(rng, spectra, 0.5, 1.5, 0.1)
    )
    return 1 + glow + _varied(rng, spectra, 0, 2, 0.2) * np.exp(-t / rng.uniform(0.08, 0.3))


def sharp_raman(rng: Rng, spectra: int, channels: int) -> Technique:
    x = np.linspace(100, rng.uniform(1300, 2000), channels)

    def compound() -> np.ndarray:
        n = rng.integers(3, 11)
        fwhm = np.hypot(log_uniform(rng, 3, 16, n), 2.5 * (x[1] - x[0]))
        centre = rng.uniform(130, x[-1], n)
        height = rng.lognormal(0, 1.2, n)
        return lines(x, centre, height, fwhm, rng.uniform(0.3, 1), rng.uniform(-0.2, 0.2, n))

    return Technique(x, compound, _fluorescence(rng, spectra, x), (10, 1e4), (0.3, 50), 0.5)


def crowded_raman(rng: Rng, spectra: int, channels: int) -> Technique:
    x = np.linspace(rng.uniform(300, 500), rng.uniform(1850, 2300), channels)

    def compound() -> np.ndarray:
        n = rng.integers(12, 26)
        centre = rng.triangular(500, 1350, 1750, n)
        fwhm = log_uniform(rng, 9, 55, n)
        height = rng.lognormal(0, 0.8, n)
        return lines(x, centre, height, fwhm, rng.uniform(0, 1), rng.uniform(-0.25, 0.25, n))

    return Technique(x, compound, _fluorescence(rng, spectra, x), (10, 1e3), (0.1, 5), 0.5)


def maldi(rng: Rng, spectra: int, channels: int) -> Technique:
    x = np.linspace(np.sqrt(2000), np.sqrt(rng.uniform(1e4, 2e4)), channels) ** 2  # even in time
    resolution = log_uniform(rng, 200, 800)
    skew = rng.uniform(0, 0.4)

    def compound() -> np.ndarray:
        n = rng.integers(8, 30)
        mass = log_uniform(rng, x[0], 0.9 * x[-1], n)
        height = rng.lognormal(0, 1.2, n) * x[0] / mass
        mass = np.concatenate([mass, mass + 22, mass + 206])  # sodium and matrix adducts
        height = np.concatenate([height, 0.2 * height, 0.06 * height])
        fwhm = np.hypot(mass / resolution, 2.5 * np.interp(mass, x, np.gradient(x)))
        return lines(x, mass, height, fwhm, rng.uniform(0, 0.6), skew)

    matrix = np.exp(-(x - x[0]) / _varied(rng, spectra, 800, 4000, 0.1))
    background = 1 + _varied(rng, spectra, 3, 30, 0.2) * matrix
    return Technique(x, compound, background, (10, 3e3), (3, 100), 0.7)


def chromatogram(rng: Rng, spectra: int, channels: int) -> Technique:
    t = np.linspace(0, 1, channels)
    first = max(log_uniform(rng, 4e-4, 2e-3), 1.2 / channels)
    growth = rng.uniform(0, 2)

    def compound() -> np.ndarray:
        n = rng.integers(4, 16)
        centre = rng.uniform(0.05, 0.97, (n, 1))
        tailing = log_uniform(rng, 0.3, 3, (n, 1))
        shape = exponnorm.pdf(t, tailing, centre, first * (1 + growth * centre))
        return rng.lognormal(0, 1.5, n) @ shape

    bleed = expit((t - _varied(rng, spectra, 0.55, 0.9, 0.01)) / rng.uniform(0.05, 0.15))
    solvent = _varied(rng, spectra, 0, 1, 0.2) * np.exp(-t / rng.uniform(0.05, 0.2))
    drift = (rng.uniform(-0.3, 0.5) + rng.normal(0, 0.05, (spectra, 1))) * t
    background = 1 + drift + solvent + _varied(rng, spectra, 0, 2, 0.15) * bleed
    return Technique(rng.uniform(10, 60) * t, compound, background, (30, 1e5), (2, 500), 0.2)


TECHNIQUES = {
    "laboratory": laboratory,
    "synchrotron": synchrotron,
    "sharp-raman": sharp_raman,
    "crowded-raman": crowded_raman,
    "maldi": maldi,
    "chromatogram": chromatogram,
}
