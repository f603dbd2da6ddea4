"""What the residuals of a preliminary background say of the noise and the peaks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgm_pp.em.mixture import Mixture
from emgm_pp.local.noise import NoiseLaw, fit_noise_law, roughness, size_and_correlation
from emgm_pp.prepare.blocks import Block
from emgm_pp.tuning.widths import Widths, peak_widths

_BROADEST = 8.0  # peak widths
_LEAST_SIGMA = 0.3  # of the first estimate, which has a floor for noise-free data
_MOST_MISFIT = 0.1


class NoiseChoice(NamedTuple):
    may_vary: bool  # with the level, and from spectrum to spectrum
    sigma: float | None  # if it is known


def measure(
    block: Block, level: np.ndarray, substrate: np.ndarray, choice: NoiseChoice, mixture: Mixture
) -> tuple[Mixture, Widths]:
    """Update `mixture`. `level` is the whole background, and `substrate` its sharp part."""
    residual = block.y - level
    law = fit_noise_law(residual, level) if choice.may_vary else NoiseLaw()
    shape = np.sqrt(law.variance(level)) if block.noise is None else block.noise
    sigma, error, correlation = size_and_correlation(residual / shape, mixture.width)
    sigma = choice.sigma or max(sigma, _LEAST_SIGMA)
    noise = sigma * shape
    if choice.may_vary and len(residual) > 1:
        own = [roughness(*rows)[0] for rows in zip(residual, noise, strict=True)]
        # Noise-free spectra have no roughness to compare.
        law = replace(law, roughness=float(np.median(own)) if sigma > _LEAST_SIGMA else 0.0)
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


def _substrate_misfit(residual: np.ndarray, noise: np.ndarray, height: np.ndarray) -> float:
    """Return how much the substrate's peaks vary in shape, from where they overshoot the data."""
    under = (height > 10 * noise) & (residual < 0)
    if under.sum() < 10:
        return 0.0
    variance = np.sum((residual**2 - noise**2)[under] / height[under]) / height[under].sum()
    return float(np.sqrt(np.clip(variance, 0, _MOST_MISFIT**2)))


def peaks_are_lone_channels(standardised: np.ndarray) -> bool:
    """Say whether there are peaks, and yet a high channel says nothing of the next."""
    excess = np.clip(np.nan_to_num(standardised), 0, 20)
    if np.mean(excess > 4) < 0.003:
        return False
    excess -= excess.mean(axis=1, keepdims=True)
    return bool(np.mean(excess[:, 1:] * excess[:, :-1]) < 0.1 * np.mean(excess**2))
