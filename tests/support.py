"""Data and references that several test files share."""

import numpy as np
from scipy import special, stats

PAPER = {"peaks": "independent", "noise": "constant"}


def rms(difference):
    return float(np.sqrt(np.mean(np.square(np.asarray(difference)))))


def error(fit, truth):
    """The RMS error of the background in units of the noise."""
    return rms((np.asarray(fit.background) - truth.background.values) / truth.noise.values)


def smooth_library(rng, spectra, channels):
    x = np.linspace(0, 1, channels)
    components = [50 + 30 * np.exp(-2 * x), 20 * np.exp(-0.5 * ((x - 0.6) / 0.2) ** 2)]
    return x, rng.uniform(0.5, 1.5, (spectra, 2)) @ components


def from_the_model(seed, spectra=16, channels=256, sigma=1.0, lam=0.15, eps=0.25):
    """Return x, the background, and data drawn from the paper's model."""
    rng = np.random.default_rng(seed)
    x, background = smooth_library(rng, spectra, channels)
    peaks = rng.exponential(1 / lam, background.shape) * (rng.random(background.shape) < eps)
    return x, background, rng.normal(background + peaks, sigma)


def mixture_logpdf(residual, sigma, lam, eps):
    normal = np.log1p(-eps) + stats.norm.logpdf(residual, scale=sigma)
    peak = np.log(eps) + stats.exponnorm.logpdf(residual, 1 / (lam * sigma), scale=sigma)
    return np.logaddexp(normal, peak), special.expit(peak - normal)


def reference_em(y, x, rank, length_scale, sweeps=400):
    """The paper's EM in plain NumPy, with a dense kernel and none of the package's code.

    The exponential part is a second latent variable here, so every M-step is least squares.
    """
    eigenvalues, vectors = np.linalg.eigh(np.exp(-0.5 * ((x[:, None] - x) / length_scale) ** 2))
    basis = vectors[:, eigenvalues > 1e-8 * eigenvalues[-1]]

    def closest(target):
        left, sizes, right = np.linalg.svd(target @ basis, full_matrices=False)
        return (left[:, :rank] * sizes[:rank]) @ right[:rank] @ basis.T

    background, sigma, lam, eps = closest(y), y.std(), 1 / y.std(), 0.5
    for _ in range(sweeps):
        residual = y - background
        gamma = mixture_logpdf(residual, sigma, lam, eps)[1]
        centre = residual / sigma - lam * sigma
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-centre / np.sqrt(2))
        mean = sigma * (centre + hazard)
        square = sigma**2 * (1 - hazard * (centre + hazard)) + mean**2
        background = closest(y - gamma * mean)
        residual = y - background
        sigma = np.sqrt(np.mean(residual**2 - 2 * gamma * mean * residual + gamma * square))
        lam, eps = gamma.sum() / (gamma * mean).sum(), gamma.mean()
    return background, sigma, lam, eps
