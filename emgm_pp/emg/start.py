"""Starting values: a rough envelope, its leading singular vectors, then the quantile fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from emgm_pp.common.substrate import START_QUANTILE, guess_substrates
from emgm_pp.emg.objective import Estimate, Model
from emgm_pp.emg.optimise import Solution, optimise
from emgm_pp.emg.residuals import QuantileLoss
from emgm_pp.maths.filters import bridged
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.spectra.blocks import Block, Source

NO_MIXTURE = (ScalarPrior("held", 1.0), ScalarPrior("held", 1.0), ScalarPrior("held", 0.5))


def lower_envelope(sample: Source, basis: np.ndarray) -> np.ndarray:
    """Return each spectrum's coefficients after repeatedly clipping what stands above its fit."""
    from scipy.ndimage import minimum_filter1d  # slow to import, and the default needs none of it

    starts = np.arange(0, len(basis), max(1, len(basis) // 1024))  # only smooth things matter here
    sums = np.add.reduceat(basis, starts)
    cells = np.diff(starts, append=len(basis))
    means = np.ascontiguousarray(sums.T / cells)

    def fit(block: Block) -> tuple[np.ndarray, tuple[()]]:
        clipped = np.add.reduceat(bridged(block.y), starts, axis=1) / cells
        # Tall peaks make the first fits ring, and what is clipped in a trough never comes back.
        floor = minimum_filter1d(clipped, max(3, len(cells) // 3), axis=1, mode="nearest")
        for _ in range(30):
            coefficients = clipped @ sums
            np.minimum(clipped, np.maximum(coefficients @ means, floor) + 1.5, out=clipped)
        return coefficients, ()

    return sample.reduce(fit)[0]


def factorise(
    sample: Source, basis: np.ndarray, envelope: np.ndarray, rank: int, substrate: int
) -> Estimate:
    """Return factors of the envelope, and a substrate from what all spectra have above it."""
    left, sizes, right = np.linalg.svd(envelope, full_matrices=False)
    root = np.sqrt(len(envelope))
    activations = left[:, :rank] * root
    coefficients = right[:rank] * np.maximum(sizes[:rank, None] / root, 1e-3)
    sharp = np.zeros((substrate, len(basis)))
    if substrate:
        excess = sample.map(lambda block, own: bridged(block.y) - own @ basis.T, envelope)
        sharp, strengths = guess_substrates(excess, substrate)
        activations = np.hstack([activations, strengths])
        coefficients = np.pad(coefficients, ((0, substrate), (0, 0)))
    return Estimate(coefficients, sharp, activations, np.array([1.0, 1.0, 0.5]))


def fit_loss(
    source: Source, model: Model, start: Estimate, loss: QuantileLoss, **stopping: Any
) -> Solution:
    """Fit the same factors under a quantile loss."""
    model = replace(model, residuals=loss, priors=replace(model.priors, mixture=NO_MIXTURE))
    return optimise(source, model, start, **stopping)


def mixture_from_residuals(residual: np.ndarray) -> np.ndarray:
    """Return a guess of sigma, lam and eps from the residuals of the quantile fit."""
    residual = residual[~np.isnan(residual)]
    # Clean noise has a standard deviation 1.4 times the RMS of what lies under that quantile.
    sigma = max(1.3 * np.sqrt(np.mean(np.minimum(residual, 0) ** 2) / START_QUANTILE), 1e-3)
    excess = residual[residual > 3 * sigma] - 3 * sigma
    mean = max(excess.mean() if excess.size else 0.0, sigma)
    eps = np.clip(len(excess) / len(residual) * np.exp(2.5 * sigma / mean), 0.01, 0.8)
    return np.array([sigma, 1 / mean, eps])
