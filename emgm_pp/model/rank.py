"""Drops the components that noise could explain, and adds one that the residuals ask for."""

from typing import NamedTuple

import numpy as np

# Noise alone reaches (sqrt(spectra) + sqrt(basis size))², the Marchenko-Pastur edge. Faint peaks
# reach a little further, and a component made of them does harm.
_MARGIN = 3.5


class Evidence(NamedTuple):
    """The weights, taken as a product of spectrum and channel, and what is left to explain."""

    spectrum_weight: np.ndarray  # (spectra,)
    metric: np.ndarray  # (basis size, basis size), from the channel weights
    scores: np.ndarray  # (spectra, basis size)


def revise(
    activations: np.ndarray, coefficients: np.ndarray, evidence: Evidence, least: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the smooth factors on their principal axes, with activations of unit RMS."""
    sizes, axes = np.linalg.eigh(evidence.metric)
    seen = sizes > 1e-4 * sizes[-1]
    sizes, axes = sizes[seen], axes[:, seen]
    root = np.sqrt(evidence.spectrum_weight)[:, None]
    weighted, whitened = activations * root, coefficients @ axes * np.sqrt(sizes)
    threshold = np.sqrt(_MARGIN) * (np.sqrt(len(activations)) + np.sqrt(len(sizes)))

    orthonormal, triangle = np.linalg.qr(weighted)
    rotation, strengths, _ = np.linalg.svd(triangle @ whitened)
    rank = max(least, int(np.sum(strengths > threshold)))
    left = orthonormal @ rotation[:, :rank]
    kept, kept_coefficients = left / root, left.T @ weighted @ coefficients

    if rank == len(coefficients) < most:
        unexplained = evidence.scores @ axes / np.sqrt(sizes) / root
        unexplained -= orthonormal @ (orthonormal.T @ unexplained)
        span = np.linalg.qr(whitened.T)[0]
        unexplained -= unexplained @ span @ span.T
        left, strengths, right = np.linalg.svd(unexplained, full_matrices=False)
        if strengths[0] > threshold:
            # A cautious start, least of all where few channels have weight.
            shape = right[0] * np.sqrt(sizes) / (sizes + 0.05 * sizes[-1])
            kept = np.column_stack([kept, left[:, :1] / root])
            kept_coefficients = np.vstack([kept_coefficients, strengths[0] / 2 * axes @ shape])

    # The sign that makes the first component look like the background.
    scale = np.sqrt(np.mean(kept**2, axis=0)) * np.where(kept.sum(axis=0) < 0, -1, 1)
    return kept / scale, kept_coefficients * scale[:, None]
