"""The simulated scenes on which accuracy and coverage are measured."""

from collections.abc import Callable

import numpy as np
import xarray as xr

import emgm_pp as emgm


def raman(seed: int, spectra: int = 128, channels: int = 1024) -> xr.Dataset:
    """Broad shared bands, on fluorescence whose centre and width differ in every spectrum."""
    rng = np.random.default_rng(seed)
    x = np.linspace(400, 1900, channels)
    centre, width = rng.uniform(700, 1700, (spectra, 1)), rng.uniform(350, 800, (spectra, 1))
    glow = rng.uniform(100, 400, (spectra, 1)) * np.exp(-0.5 * ((x - centre) / width) ** 2)
    background = 20 + glow
    position, fwhm = rng.uniform(480, 1780, (12, 1)), rng.uniform(12, 70, (12, 1))
    squared = (2 * (x - position) / fwhm) ** 2
    bands = 0.5 / (1 + squared) + 0.5 * 0.5 ** np.minimum(squared, 200)
    peaks = (rng.uniform(0.15, 1, 12) * rng.uniform(0.6, 1.4, (spectra, 12))) @ bands
    peaks *= rng.uniform(30, 100, (spectra, 1)) / peaks.max(axis=1, keepdims=True)
    arrays = {
        "y": rng.normal(background + peaks),
        "background": background,
        "peaks": peaks,
        "noise": np.ones_like(peaks),
    }
    return xr.Dataset({name: (("spectrum", "x"), a) for name, a in arrays.items()}, {"x": x})


CORE: dict[str, Callable[[int], xr.Dataset]] = {
    "Gaussian peaks": lambda seed: emgm.simulate(lorentzian=0, seed=seed),
    "pseudo-Voigt peaks": lambda seed: emgm.simulate(seed=seed),
    "six shared phases": lambda seed: emgm.simulate(phases=6, seed=seed),
    "weak peaks": lambda seed: emgm.simulate(height=(2, 8), seed=seed),
    "Poisson counts": lambda seed: emgm.simulate(counts=True, seed=seed),
}
SCENES = CORE | {
    "sharp substrate": lambda seed: emgm.simulate(substrate=True, seed=seed),
    "Raman on fluorescence": raman,
    "8 spectra": lambda seed: emgm.simulate(8, seed=seed),
}


def settings(scene: str) -> dict[str, int]:
    """Return all that the fit is told of a scene."""
    return {"substrate": 1} if scene == "sharp substrate" else {}


def rms_error(background: np.ndarray, truth: xr.Dataset) -> float:
    """Return the RMS error of a background in units of the noise."""
    error = (np.asarray(background) - truth["background"].values) / truth["noise"].values
    return float(np.sqrt(np.mean(error**2)))
