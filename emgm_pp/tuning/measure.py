"""What the residuals of a preliminary background say of the noise and the peaks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgm_pp.em.mixture import Mixture
from emgm_pp.local.noise import (
    NoiseLaw,
    fit_noise_law,
    rescale_spectra,
    roughness,
    size_and_correlation,
)
from emgm_pp.prepare.blocks import Block
from emgm_pp.tuning.widths import Widths, peak_widths

_BROADEST = 8.0  # peak widths
_LEAST_SIGMA = 0.2  # of the first estimate
_MOST_MISFIT = 0.15


class NoiseChoice(NamedTuple):
    may_vary: bool  # with the level, and from spectrum to spectrum
    sigma: float | None  # if it is known


def measure(
    block: Block, level: np.ndarray, substrate: np.ndarray, choice: NoiseChoice, mixture: Mixture
) -> tuple[Mixture, Widths]:
    """Update `mixture`. `level` is the whole background, and `substrate` its sharp part."""
    residual = block.y - level
    law, shape = NoiseLaw(), np.ones_like(level) if block.noise is None else block.noise
    if choice.may_vary:
        law, shape = _varying_noise(residual, level)
    size, error, correlation = size_and_correlation(residual / shape, mixture.width)
    if counting := _sparse_count_noise(block.y):  # there, the lowest windows hold only zeros
        size, correlation = max(size, counting), 1.0
    sigma = choice.sigma or max(size, _LEAST_SIGMA)
    if size < _LEAST_SIGMA * min(sigma, 1):  # what was measured is not the noise, but far below it
        correlation = 1.0
    law, noise = replace(law, roughness=law.roughness / sigma), sigma * shape
    widths = peak_widths(residual / noise, correlation)
    return replace(
        mixture,
        law=law,
        sigma=sigma,
        sigma_error=0.0 if choice.sigma else error,
        correlation=correlation,
        substrate_misfit=_substrate_misfit(residual, noise, np.abs(substrate)),
        width=widths.typical,
        broadest=_BROADEST * max(widths),
    ), widths


def _varying_noise(residual: np.ndarray, level: np.ndarray) -> tuple[NoiseLaw, np.ndarray]:
    """Return the law, and the noise that it and each spectrum's own factor give for unit sigma."""
    factors = np.ones((len(residual), 1))
    for _ in range(2):  # an odd spectrum would bend the law, so it is scaled and the law refitted
        law = fit_noise_law(residual / factors, level)
        by_level = np.sqrt(law.variance(level))
        shape = by_level.copy()
        if len(residual) > 1:
            own = [roughness(*rows)[0] for rows in zip(residual, shape, strict=True)]
            law = replace(law, roughness=float(np.median(own)))
        if law.roughness:
            rescale_spectra(residual, law.roughness, shape)
        factors = shape[:, :1] / by_level[:, :1]
        if np.abs(np.log(factors)).max() < 0.1:
            break
    return law, shape


def _sparse_count_noise(y: np.ndarray) -> float:
    """Return the Poisson noise that many equal lowest values imply; zero if there are few."""
    above = (y - np.fmin.reduce(y, axis=1, keepdims=True))[~np.isnan(y)]
    zeros = np.mean(above == 0)
    if not 0.1 < zeros < 1 or y.shape[1] < 50:
        return 0.0
    return float(above[above > 0].min() * np.sqrt(-np.log(zeros)))


def _substrate_misfit(residual: np.ndarray, noise: np.ndarray, height: np.ndarray) -> float:
    """Return how much the substrate's tall peaks vary between spectra, relative to their height.

    Only the lower half of the spread counts, since the sample's peaks add to the upper.
    """
    typical = np.median(height, axis=0)
    tall = typical > np.maximum(10 * np.median(noise, axis=0), typical.max() / 5)
    tall &= np.isnan(residual).mean(axis=0) < 0.5
    if len(residual) < 4 or not tall.any():
        return 0.0
    low, middle = np.nanquantile(residual[:, tall], (0.16, 0.5), axis=0)
    excess = (middle - low) ** 2 - 1.5 * np.median(noise[:, tall], axis=0) ** 2
    return float(np.sqrt(np.clip(np.median(excess / typical[tall] ** 2), 0, _MOST_MISFIT**2)))


def peaks_are_lone_channels(y: np.ndarray, standardised: np.ndarray) -> bool:
    """Say whether there are peaks, and yet a high channel says nothing of the next."""
    if _sparse_count_noise(y):
        return False  # sparse counts look like that too, but each is background
    excess = np.clip(np.nan_to_num(standardised), 0, 20)
    if np.mean(excess > 4) < 0.003 + 2 * np.mean(standardised < -3):
        return False
    excess -= excess.mean(axis=1, keepdims=True)
    return bool(np.mean(excess[:, 1:] * excess[:, :-1]) < 0.1 * np.mean(excess**2))
