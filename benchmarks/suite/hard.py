"""Faults seen on real files: the stored example of each, and more with the fault elsewhere."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.special import expit

from .case import Case, generator, log_uniform
from .folders import arrays
from .shapes import gaussian, lines, ripple

KINDS = (
    "step",
    "filter_edge",
    "beam_stop",
    "dummy_value",
    "cut_peak",
    "low_counts",
    "transmittance",
)
SPECTRA = (1, 16)
PLACES = ("left", "right")


def faults(seed: int, split: str) -> Iterator[Case]:
    for kind in KINDS:
        dips = kind == "transmittance"
        yield Case("hard", f"{kind} file", **arrays(f"hard/{kind}"), counts=not dips, dips=dips)
        for spectra, place in product(SPECTRA, PLACES):
            yield fault(kind, spectra, place, seed)


def fault(kind: str, spectra: int, place: str, seed: int) -> Case:
    name = f"{kind} {place} x{spectra}"
    rng = generator(name, seed)
    x = np.linspace(0, 100, rng.integers(1200, 2200))
    depth = x if place == "left" else 100 - x  # the distance from the end nearer to the fault
    exposure = rng.lognormal(0, 0.2, (spectra, 1))
    decay = np.exp(-x / (rng.uniform(20, 50) * rng.lognormal(0, 0.05, (spectra, 1))))
    level = log_uniform(rng, 3e4, 1e5) if kind == "beam_stop" else log_uniform(rng, 300, 1500)
    background = level * exposure * (1 + rng.uniform(0.5, 1.5) * decay)
    centres = np.linspace(20, 82, 4) + rng.uniform(-5, 5, 4)
    fwhm = rng.uniform(0.5, 0.9, 4)
    shapes = np.array([lines(x, c, 1, w, 0.3) for c, w in zip(centres, fwhm, strict=True)])
    unit = (rng.uniform(0.4, 1, 4) * rng.lognormal(0, 0.2, (spectra, 4))) @ shapes
    peaks = level * exposure * rng.uniform(2, 6) * unit
    scored = np.ones(peaks.shape, bool)

    if kind == "transmittance":
        background = rng.uniform(85, 97) + 0.2 * ripple(rng, spectra, len(x), 0.4)
        peaks = background * (10 ** (-rng.uniform(0.5, 2) * unit) - 1)
        noise = log_uniform(rng, 0.03, 0.2)
        y = rng.normal(background + peaks, noise)
        return Case("hard", name, x, y, background, noise, peaks=peaks, dips=True)
    if kind == "step":
        at = rng.uniform(12, 48)
        background *= np.where(depth < at, 1, rng.uniform(1.2, 1.5) ** rng.choice([-1, 1]))
        scored &= np.abs(depth - at) > 0.3
    elif kind in ("filter_edge", "beam_stop"):
        at, width = (
            (rng.uniform(5, 12), 0.35) if kind == "filter_edge" else (rng.uniform(1.5, 5), 0.15)
        )
        passed = 0.05 + 0.95 * expit((depth - at) / width)
        background = background * passed
        peaks = peaks * passed
        scored &= depth > at + 5 * width
    elif kind == "cut_peak":
        cut = lines(depth, rng.uniform(-0.3, 0.3), rng.uniform(0.7, 4), rng.uniform(0.7, 1.5), 0.3)
        peaks += level * exposure * cut
    elif kind == "low_counts":
        background = log_uniform(rng, 0.5, 4) * exposure * np.ones_like(x)
        at = rng.uniform(15, 48)
        wings = rng.uniform(1.2, 2)
        line = gaussian(depth, at, 1.1) + 2e-3 * np.exp(-np.hypot(depth - at, 1) / wings)
        peaks = log_uniform(rng, 3e4, 1e6) * exposure * line

    y = rng.poisson(background + peaks).astype(float)
    if kind == "dummy_value":
        scored &= depth > rng.uniform(0.3, 2.5)
        scored &= np.abs(depth - rng.uniform(10, 50)) > rng.uniform(0.2, 0.8)  # a detector's gap
        scored &= rng.random(y.shape) > 0.002  # and cells that differ between spectra
        y[~scored] = -1 if place == "left" else rng.choice([-9999, -999, -2])
    return Case("hard", name, x, y, background, np.sqrt(background), scored, peaks, counts=True)
