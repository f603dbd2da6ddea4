"""Drops the components that noise could explain, and adds one that the residuals ask for."""

from typing import NamedTuple

import numpy as np

from emgm_pp.model.grid import Grid

MOST_COMPONENTS = 12
# Noise alone reaches (sqrt(spectra) + sqrt(basis size))², the Marchenko-Pastur edge. Faint peaks
# reach a little further, and a component made of them does harm.
_MARGIN = 1.3
_LONE = 7.0  # so many margins more for a component that is wholly one spectrum's


class Evidence(NamedTuple):
    """The weights, taken as a product of spectrum and channel, and what is left to explain."""

    spectrum_weight: np.ndarray  # (spectra,)
    metric: np.ndarray  # (basis size, basis size), from the channel weights
    scores: np.ndarray  # (spectra, basis size)

    @classmethod
    def of(cls, weight: np.ndarray, score: np.ndarray, grid: Grid) -> "Evidence":
        totals = weight.sum(axis=1) + 1e-100
        typical = (1 / totals) @ weight / len(weight)
        return cls(totals, grid.gram(typical[None])[0], grid.project(score))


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
    left = orthonormal @ rotation
    is_kept = strengths > threshold * _suspicion(left[:, : len(strengths)])
    is_kept[:least] = True
    left, rank = left[:, np.flatnonzero(is_kept)], int(is_kept.sum())
    kept, kept_coefficients = left / root, left.T @ weighted @ coefficients

    if rank == len(coefficients) < most:
        unexplained = evidence.scores @ axes / np.sqrt(sizes) / root
        unexplained -= orthonormal @ (orthonormal.T @ unexplained)
        span = np.linalg.qr(whitened.T)[0]
        unexplained -= unexplained @ span @ span.T
        if found := _clear_component(unexplained, threshold):
            left, strength, right = found
            # A cautious start, least of all where few channels have weight.
            shape = right * np.sqrt(sizes) / (sizes + 0.05 * sizes[-1])
            kept = np.column_stack([kept, left / root])
            kept_coefficients = np.vstack([kept_coefficients, strength / 2 * axes @ shape])

    # The sign that makes the first component look like the background.
    scale = np.sqrt(np.mean(kept**2, axis=0)) * np.where(kept.sum(axis=0) < 0, -1, 1)
    return kept / scale, kept_coefficients * scale[:, None]


def _clear_component(matrix: np.ndarray, threshold: float) -> tuple[np.ndarray, ...] | None:
    """Return the first singular column, value and row, if noise cannot explain them."""
    if np.linalg.eigvalsh(matrix.T @ matrix)[-1] <= threshold**2:  # the usual case, and quick
        return None
    left, strengths, right = np.linalg.svd(matrix, full_matrices=False)
    is_clear = strengths[0] > threshold * _suspicion(left[:, :1])[0]
    return (left[:, :1], strengths[0], right[0]) if is_clear else None


def _suspicion(directions: np.ndarray) -> np.ndarray:
    """Return more than 1 for components that rest on one spectrum: its own peaks can make those."""
    leverage = np.max(directions**2, axis=0)
    return np.sqrt(1 + _LONE * np.maximum(leverage - 8 / len(directions), 0))
