"""The space of smooth backgrounds: a truncated RKHS of the RBF kernel."""

import numpy as np

PRECISION = 1e-8
"""Eigenvectors are kept while their eigenvalue exceeds this share of the largest."""

MAX_LENGTH_SCALES = 150
"""The axis may span this many length scales: the component step is cubic in that number."""

_BUMPS_PER_SCALE = 2.5  # the sum over bumps then matches the kernel to 1e-13
_MARGIN = 4.0  # length scales beyond the data, where a bump has fallen to 1e-7


def bump_centres(span: float) -> np.ndarray:
    """Return where the features lie on an axis from 0 to `span`, in length scales."""
    half_count = int(np.ceil((span / 2 + _MARGIN) * _BUMPS_PER_SCALE))
    return span / 2 + np.arange(-half_count, half_count + 1) / _BUMPS_PER_SCALE


def rbf_features(x: np.ndarray, length_scale: float, *more: np.ndarray) -> np.ndarray:
    """Return F of shape (channels, bumps) with F @ F.T = exp(-(x - x')**2 / 2 length_scale**2).

    The kernel is the self-convolution of a narrower Gaussian, and the trapezoid rule takes that
    integral to rounding error, so the channels × channels matrix is never formed. Any `more`
    columns are put after F, which saves a copy that can outweigh the data.
    """
    position = (x - x.min()) / length_scale
    span = position.max()
    if span > MAX_LENGTH_SCALES:
        shortest = np.ptp(x) / MAX_LENGTH_SCALES
        raise ValueError(
            f"length_scale={length_scale:g} is too short for an axis that spans {np.ptp(x):g}: "
            f"it is in the units of x, and must be at least {shortest:.3g}"
        )
    height = (2 / np.pi) ** 0.25 / np.sqrt(_BUMPS_PER_SCALE)
    centres = bump_centres(span)
    rows = np.empty((len(centres) + sum(part.shape[1] for part in more), len(x)))
    bumps = np.subtract(position, centres[:, None], out=rows[: len(centres)])
    np.minimum(np.square(bumps, out=bumps), 100.0, out=bumps)
    np.exp(np.subtract(np.log(height), bumps, out=bumps), out=bumps)
    if more:
        rows[len(centres) :] = np.hstack(more).T
    return rows.T  # whole columns are quickest to combine


def longer_kernel(bumps: int, ratio: float) -> np.ndarray:
    """Return G such that F @ G @ F.T is the kernel of `ratio` times the length scale of F."""
    apart = np.subtract.outer(np.arange(bumps), np.arange(bumps)) / _BUMPS_PER_SCALE
    added = ratio * ratio - 1  # the variance of a convolution is the sum of the variances
    height = ratio / np.sqrt(2 * np.pi * added) / _BUMPS_PER_SCALE
    return height * np.exp(-np.minimum(apart**2 / (2 * added), 100))


def principal_axes(features: np.ndarray, precision: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvectors of `features @ features.T` above the precision, and the features
    in that basis. The vectors are orthogonal only to the rounding error over the precision."""
    eigenvalues, mixtures = np.linalg.eigh(features.T @ features)
    kept = np.flatnonzero(eigenvalues > precision * eigenvalues[-1])[::-1][: len(features)]
    mixtures, sizes = mixtures[:, kept].T, np.sqrt(eigenvalues[kept, None])
    return (mixtures / sizes @ features.T).T, mixtures * sizes


def rbf_basis(x: np.ndarray, length_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the paper's W, of shape (channels, size), and the kernel's eigenvalues."""
    basis, features = principal_axes(rbf_features(x, length_scale), PRECISION)
    # The Gram matrix squares the condition number; one more pass restores orthogonality.
    correction = np.linalg.inv(np.linalg.cholesky(basis.T @ basis))
    return (correction @ basis.T).T, np.vecdot(features, features)


def bin_size(channels: int) -> int:
    """Return how many channels can be taken together where only smooth things matter."""
    return max(1, channels // 1024)


def binned(array: np.ndarray, size: int) -> np.ndarray:
    """Return the sums over each `size` channels of the last axis."""
    return array if size == 1 else np.add.reduceat(array, np.arange(0, array.shape[-1], size), -1)
