"""Broad signal that the data alone cannot tell from background."""

from collections.abc import Iterator

import numpy as np

from .case import Case, generator, log_uniform
from .folders import arrays
from .shapes import gaussian, lines

# The FWHM of the broadest Gaussian in each file, from a fit to the data less the true background.
WIDTHS = {
    "hard/glass": 25.2,
    "hard/water": 9.7,
    "known/nist_gauss1": 38.5,
    "known/nist_gauss2": 39.3,
    "known/nist_gauss3": 38.8,
}
NIST_NOISE = 2.5  # the sets were generated with a variance of 6.25
ANCHORED = 0.06  # the share of the axis at each end that holds background alone


def broad(seed: int, split: str) -> Iterator[Case]:
    for path, width in WIDTHS.items():
        file = arrays(path)
        x = file["x"]
        y = file["y"]
        background = file["background"]
        yield Case(
            "broad",
            path.split("/")[1],
            x,
            y,
            background,
            file.get("noise", NIST_NOISE),
            bands=file.get("calculated", y) - background,
            peak_width=width,
            anchors=_ends(x),
        )
    for number, spectra in enumerate((1, 1, 1, 1, 8, 8)):
        yield weak_bands(f"weak bands {number} x{spectra}", spectra, seed)


def weak_bands(name: str, spectra: int, seed: int) -> Case:
    """Return two broad bands of 5 to 20 times the noise, beside sharp peaks of hundreds."""
    rng = generator(name, seed)
    x = np.linspace(0, 100, rng.integers(1000, 2000))
    level = log_uniform(rng, 500, 5000) * rng.lognormal(0, 0.2, (spectra, 1))
    background = level * (1 + rng.uniform(0.3, 1.5) * np.exp(-x / rng.uniform(30, 60)))
    noise = np.sqrt(background)
    widths = rng.uniform(5, 10) * np.array([[1], [rng.uniform(0.6, 1)]])
    shapes = gaussian(x, rng.uniform([[25], [58]], [[42], [75]]), widths)
    bands = np.median(noise) * (rng.uniform(5, 20, 2) * rng.uniform(0.8, 1.2, (spectra, 2)))
    bands = bands @ shapes
    sharp = lines(x, rng.uniform(14, 86, 6), log_uniform(rng, 100, 1000, 6), 0.4, 0.2)
    peaks = bands + np.median(noise) * rng.uniform(0.7, 1.3, (spectra, 1)) * sharp
    return Case(
        "broad",
        name,
        x,
        rng.poisson(background + peaks),
        background,
        noise,
        peaks=peaks,
        counts=True,
        bands=np.where(shapes.max(axis=0) > 0.01, bands, 0),
        peak_width=float(widths.max()),
        anchors=_ends(x),
    )


def _ends(x: np.ndarray) -> list[tuple[float, float]]:
    low, high = float(x.min()), float(x.max())
    reach = ANCHORED * (high - low)
    return [(low, low + reach), (high - reach, high)]
