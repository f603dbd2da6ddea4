"""Starting values: a rough envelope, its leading singular vectors, then the quantile fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from emgm_pp.em.objective import Estimate, Model
from emgm_pp.em.optimise import Solution, optimise
from emgm_pp.em.residuals import QuantileLoss
from emgm_pp.maths.filters import bridged
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.spectra.blocks import Block, Source, block_slices

START_QUANTILE = 0.3  # the paper's
NO_MIXTURE = (ScalarPrior("held", 1.0), ScalarPrior("held", 1.0), ScalarPrior("held", 0.5))


def lower_envelope(sample: Source, basis: np.ndarray) -> np.ndarray:
    """Return each spectrum's coefficients after repeatedly clipping what stands above its fit."""
    from scipy.ndimage import minimum_filter1d  # slow to import, and the default needs none of it

    starts = np.arange(0, len(basis), max(1, len(basis) // 1024))  # only smooth things matter here
    sums, cells = np.add.reduceat(basis, starts), np.diff(starts, append=len(basis))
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
        for index in range(substrate):
            sharp[index], strength = common_part(excess, first=index == 0)
            for row, own in zip(excess, strength, strict=True):
                row -= own * sharp[index]
            activations = np.column_stack([activations, strength])
        coefficients = np.pad(coefficients, ((0, substrate), (0, 0)))
    return Estimate(coefficients, sharp, activations, np.array([1.0, 1.0, 0.5]))


def common_part(excess: np.ndarray, first: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return a rank-one fit that stays under most of the excess, as (shape, strength)."""
    # A stretch of channels at a time, since each of these steps copies what it works on.
    stretches = [excess[:, channels] for channels in block_slices(excess.T.shape)]
    if not first:
        # Where the first substrate overshoots, no peak of the sample can be the cause.
        gram = sum(part @ part.T for part in map(_shortfall, stretches))
        strength = np.linalg.eigh(gram)[1][:, -1] * np.sqrt(len(excess))
        shape = np.hstack([strength @ _shortfall(part) for part in stretches])
        return shape / len(excess), strength
    shape = np.hstack([np.quantile(part, 0.1, axis=0) for part in stretches])
    strength = np.ones(len(excess))
    for _ in range(2):
        tall = shape >= 0.3 * shape.max()
        if shape.max() > 3:
            strength = np.median(excess[:, tall] / shape[tall], axis=1)
            strength /= np.sqrt(np.mean(strength**2))
        strong = strength >= min(0.3, strength.max())
        ratios = (part[strong] / strength[strong, None] for part in stretches)
        low, middle = np.hstack([np.quantile(part, (0.1, 0.4), axis=0) for part in ratios])
        shape = np.minimum(middle, low + 1.5 + 0.1 * np.abs(low))
    return shape, strength


def _shortfall(excess: np.ndarray) -> np.ndarray:
    shortfall = np.minimum(excess, 0)
    return shortfall - shortfall.mean(axis=0)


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
