"""Ordinary data that have been fitted wrongly with no warning: stored examples, and fresh ones."""

from collections.abc import Iterator

import numpy as np

from .case import Case, generator, log_uniform
from .folders import arrays
from .shapes import gaussian, lines

KINDS = (
    "already_corrected",
    "cropped",
    "flat_frame",
    "interpolated",
    "narrow_line",
    "offset",
    "rich_transmittance",
    "short",
    "sqrt_errors",
)
DRAWS = 4


def faults(seed: int, split: str) -> Iterator[Case]:
    for kind in KINDS:
        file = arrays(f"silent/{kind}")
        options = {"noise": file.pop("given_noise")} if "given_noise" in file else {}
        dips = kind == "rich_transmittance"
        yield Case("silent", f"{kind} file", **file, options=options, dips=dips)
        for number in range(seed * DRAWS, (seed + 1) * DRAWS):
            yield silent(kind, number)


def silent(kind: str, seed: int) -> Case:
    """Return a fresh case of one of the `KINDS`. Fit it with its `options`."""
    own = {"cropped": _cropped, "narrow_line": _narrow_line, "rich_transmittance": _transmittance}
    rng = generator(kind, seed)
    return Case("silent", f"{kind} {seed}", **(own[kind](rng) if kind in own else _easy(rng, kind)))


def _easy(rng: np.random.Generator, kind: str) -> dict:
    """Six clear peaks on a decay, with the one twist that `kind` names."""
    spectra = 1 if kind == "already_corrected" else 8
    x = np.linspace(0, 1, rng.integers(16, 33) if kind == "short" else rng.integers(400, 700))
    floor, decay = rng.uniform([[[80]], [[25]]], [[[120]], [[75]]], (2, spectra, 1))
    background = floor + decay * np.exp(-x / rng.uniform(0.25, 0.45))
    centres, heights = rng.uniform([[[0.1]], [[20]]], [[[0.9]], [[100]]], (2, spectra, 6))
    fwhm = rng.uniform(0.015, 0.022)
    peaks = np.array([lines(x, c, h, fwhm) for c, h in zip(centres, heights, strict=True)])
    if kind == "sqrt_errors":
        background *= log_uniform(rng, 0.07, 0.2)
        y = rng.poisson(background + peaks)
        return _counts(x, y, background) | {"options": {"noise": np.sqrt(np.maximum(y, 1))}}
    if kind == "already_corrected":
        background *= 0
    elif kind == "offset":
        background += log_uniform(rng, 3e7, 3e8)
    elif kind == "short":
        peaks *= 0
    y = rng.normal(background + peaks)
    scored = True
    if kind == "flat_frame":
        flat = rng.integers(spectra)
        y[flat] = 100
        scored = np.arange(spectra)[:, None] != flat
    elif kind == "interpolated":
        coarse = x
        x = np.linspace(0, 1, (len(x) - 1) * rng.integers(3, 7) + 1)
        y, background = ([np.interp(x, coarse, row) for row in a] for a in (y, background))
    return {"x": x, "y": y, "background": background, "noise": 1, "scored": scored}


def _cropped(rng: np.random.Generator) -> dict:
    """One band that fills much of its window."""
    x = np.linspace(800, 1200, rng.integers(200, 320))
    centre = rng.uniform(960, 1040)
    fwhm = rng.uniform(35, 60)
    level = log_uniform(rng, 500, 3000)
    background = level * (1 + rng.uniform(-0.15, 0.15) * (x - 1000) / 400)
    y = rng.poisson(background + rng.uniform(25, 60) * np.sqrt(level) * gaussian(x, centre, fwhm))
    return _counts(x, y, background) | {"scored": np.abs(x - centre) < 1.5 * fwhm}


def _narrow_line(rng: np.random.Generator) -> dict:
    """A line little wider than a channel, in every spectrum, which looks like a hot pixel."""
    x = np.arange(float(rng.integers(800, 1200)))
    centre = rng.integers(100, len(x) - 100) + rng.uniform(-0.03, 0.03)
    background = log_uniform(rng, 400, 2000) * (1 + rng.uniform(0.2, 0.8) * x / len(x))
    line = rng.uniform(3, 7) * background * gaussian(x, centre, rng.uniform(1.05, 1.2))
    y = rng.poisson(background + line, (12, len(x)))
    return _counts(x, y, background) | {"scored": np.abs(x - centre) < 10.5}


def _transmittance(rng: np.random.Generator) -> dict:
    """An infrared spectrum in %T, with a crowded fingerprint region and broad stretching bands."""
    x = np.linspace(400, 4000, rng.integers(1500, 2200))
    background = rng.uniform(92, 98) - rng.uniform(2, 6) * gaussian(x, 400, rng.uniform(1200, 2200))
    crowd = rng.uniform([[520], [0.05], [15]], [[1750], [0.45], [80]], (3, rng.integers(20, 30)))
    stretches = rng.uniform(
        [[2880, 3300], [0.1, 0.2], [70, 250]], [[2980, 3450], [0.3, 0.4], [120, 350]]
    )
    absorbance = lines(x, *crowd) + lines(x, *stretches)
    noise = log_uniform(rng, 0.03, 0.1)
    y = rng.normal(background * 10**-absorbance, noise)
    return {"x": x, "y": y, "background": background, "noise": noise, "dips": True}


def _counts(x: np.ndarray, y: np.ndarray, background: np.ndarray) -> dict:
    return {"x": x, "y": y, "background": background, "noise": np.sqrt(background), "counts": True}
