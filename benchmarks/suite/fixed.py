"""Eight fixed scenes with ideal line shapes, which no change may make worse."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

import emgm_pp as emgm

from .case import Case


def raman(seed: int, spectra: int = 128, channels: int = 1024) -> xr.Dataset:
    """Broad shared bands, on fluorescence whose centre and width differ in every spectrum."""
    rng = np.random.default_rng(seed)
    x = np.linspace(400, 1900, channels)
    centre = rng.uniform(700, 1700, (spectra, 1))
    width = rng.uniform(350, 800, (spectra, 1))
    glow = rng.uniform(100, 400, (spectra, 1)) * np.exp(-0.5 * ((x - centre) / width) ** 2)
    background = 20 + glow
    position = rng.uniform(480, 1780, (12, 1))
    fwhm = rng.uniform(12, 70, (12, 1))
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


SCENES: dict[str, Callable[[int], xr.Dataset]] = {
    "Gaussian peaks": lambda seed: emgm.simulate(lorentzian=0, seed=seed),
    "pseudo-Voigt peaks": lambda seed: emgm.simulate(seed=seed),
    "six shared phases": lambda seed: emgm.simulate(phases=6, seed=seed),
    "weak peaks": lambda seed: emgm.simulate(height=(2, 8), seed=seed),
    "Poisson counts": lambda seed: emgm.simulate(counts=True, seed=seed),
    "sharp substrate": lambda seed: emgm.simulate(substrate=True, seed=seed),
    "Raman on fluorescence": raman,
    "8 spectra": lambda seed: emgm.simulate(8, seed=seed),
}


def scenes(seed: int, split: str) -> Iterator[Case]:
    for scene, make in SCENES.items():
        for number in (1000 + 2 * seed, 1001 + 2 * seed):
            truth = make(number)
            yield Case(
                "fixed",
                f"{scene} {number}",
                **{name: truth[name].values for name in ("x", "y", "background", "noise", "peaks")},
                options={"substrate": 1} if scene == "sharp substrate" else {},
                counts=scene == "Poisson counts",
            )
