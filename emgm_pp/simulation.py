"""Simulated X-ray diffraction libraries whose true background is known."""

from functools import cache
from importlib.resources import files

import numpy as np
import xarray as xr

_SUBSTRATE_LINES = ((26.6, 1.0), (33.9, 0.6), (37.9, 0.45), (51.8, 0.7), (61.9, 0.2), (65.7, 0.3))


@cache
def _patterns() -> list[np.ndarray]:
    """Return each structure's (2θ, relative intensity) rows; data/README.md has the credit."""
    with files("emgm_pp").joinpath("data/xrd_lines.csv").open() as file:
        table = np.loadtxt(file, delimiter=",", skiprows=1, usecols=(0, 2, 3))
    return [table[table[:, 0] == number, 1:] for number in np.unique(table[:, 0])]


def _profile(x: np.ndarray, lines: np.ndarray, fwhm: float, lorentzian: float) -> np.ndarray:
    """Return pseudo-Voigt lines that broaden with the angle, scaled to a maximum of one."""
    position, intensity = lines.T
    width = fwhm / np.cos(np.radians(position / 2))
    squared = (2 * (x[:, None] - position) / width) ** 2
    shape = lorentzian / (1 + squared) + (1 - lorentzian) * 0.5 ** np.minimum(squared, 200)
    profile = shape @ intensity
    return profile / profile.max()


def _peaks(
    rng: np.random.Generator,
    x: np.ndarray,
    spectra: int,
    fwhm: float,
    lorentzian: float,
    phases: int | None,
) -> np.ndarray:
    patterns = _patterns()
    if phases is None:
        chosen = rng.integers(len(patterns), size=(spectra, 1))
        shares = np.ones((spectra, 1))
    else:
        chosen = np.tile(rng.choice(len(patterns), phases, replace=False), (spectra, 1))
        shares = rng.dirichlet(np.full(phases, 0.5), spectra)
    peaks = np.zeros((spectra, len(x)))
    for row, numbers, amounts in zip(peaks, chosen, shares, strict=True):
        for number, amount in zip(numbers, amounts, strict=True):
            strained = patterns[number] * [1 + rng.normal(0, 0.002), 1]
            row += amount * _profile(x, strained, fwhm * rng.uniform(0.75, 1.25), lorentzian)
    return peaks / peaks.max(axis=1, keepdims=True)


def _components(rng: np.random.Generator, x: np.ndarray, rank: int) -> np.ndarray:
    """Return air scatter on a pedestal, then amorphous humps."""
    components = [40 + 60 * np.exp(-(x - 10) / rng.uniform(15, 40))]
    for _ in range(rank - 1):
        centres = rng.uniform(15, 75, (2, 1))
        widths = rng.uniform(6, 12, (2, 1))
        heights = rng.uniform(10, 40, 2)
        humps = np.exp(-0.5 * ((x - centres) / widths) ** 2)
        components.append(heights @ humps)
    return np.array(components)


def simulate(
    spectra: int = 128,
    channels: int = 1024,
    *,
    rank: int = 2,
    height: tuple[float, float] = (30.0, 100.0),
    fwhm: float = 0.3,
    lorentzian: float = 0.5,
    phases: int | None = None,
    substrate: bool = False,
    counts: bool = False,
    seed: int | None = None,
) -> xr.Dataset:
    """Simulate powder patterns from 10° to 80° 2θ, from the lines of real crystal structures.

    Parameters
    ----------
    spectra, channels
        The shape of the library.
    rank
        The number of smooth components in the background.
    height
        The range of each pattern's tallest peak, in standard deviations of the noise.
    fwhm
        The typical full width of a peak at half its height, in degrees.
    lorentzian
        The Lorentzian share of the pseudo-Voigt peak shape, from 0 to 1.
    phases
        Mix this many structures in varying shares. By default each pattern has its own.
    substrate
        Add sharp peaks of varying strength to every background.
    counts
        Draw photon counts on a steeply falling background, instead of adding unit noise.
    seed
        For the random generator.

    Returns
    -------
    xarray.Dataset
        Over (spectrum, x): the measured `y`, and the true `background`, `peaks` and `noise` (its
        standard deviation at the level of the background).
    """
    if min(spectra, channels, rank, 1 if phases is None else phases) < 1:
        raise ValueError("spectra, channels, rank and phases must be at least 1")
    if fwhm <= 0 or not 0 <= lorentzian <= 1:
        raise ValueError("fwhm must be positive, and lorentzian between 0 and 1")
    rng = np.random.default_rng(seed)
    x = np.linspace(10, 80, channels)
    components = _components(rng, x, rank)
    if counts:
        components[0] = 30 + 3000 * np.exp(-(x - 10) / rng.uniform(6, 12))
    background = rng.uniform(0.5, 1.5, (spectra, rank)) @ components
    if substrate:
        strength = rng.uniform(50, 150, (spectra, 1))
        background += strength * _profile(x, np.array(_SUBSTRATE_LINES), fwhm, lorentzian)
    noise = np.sqrt(background) if counts else np.ones_like(background)
    peaks = _peaks(rng, x, spectra, fwhm, lorentzian, phases)
    peaks *= rng.uniform(*height, (spectra, 1)) * np.median(noise, axis=1, keepdims=True)
    y = rng.poisson(background + peaks) if counts else rng.normal(background + peaks)

    arrays = {"y": y.astype(float), "background": background, "peaks": peaks, "noise": noise}
    return xr.Dataset(
        {name: (("spectrum", "x"), array) for name, array in arrays.items()},
        coords={"x": ("x", x, {"long_name": "2θ", "units": "°"})},
    )
