"""The space of smooth backgrounds: a truncated RKHS of the RBF kernel."""

import numpy as np

from emgm_pp.options import option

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


def require_possible_length_scale(x: np.ndarray, length_scale: float) -> None:
    if np.ptp(x) / length_scale > MAX_LENGTH_SCALES:
        raise ValueError(
            f"{option('length_scale', length_scale)} is too short for an axis that spans "
            f"{np.ptp(x):g}: it is in the units of x, and must be at least "
            f"{np.ptp(x) / MAX_LENGTH_SCALES:.3g}"
        )


def rbf_features(x: np.ndarray, length_scale: float) -> np.ndarray:
    """Return F of shape (channels, bumps) with F @ F.T = exp(-(x - x')**2 / 2 length_scale**2).

    The kernel is the self-convolution of a narrower Gaussian, and the trapezoid rule takes that
    integral to rounding error, so the channels × channels matrix is never formed.
    """
    require_possible_length_scale(x, length_scale)
    position = (x - x.min()) / length_scale
    height = (2 / np.pi) ** 0.25 / np.sqrt(_BUMPS_PER_SCALE)
    bumps = position - bump_centres(position.max())[:, None]
    np.minimum(np.square(bumps, out=bumps), 100.0, out=bumps)
    np.exp(np.subtract(np.log(height), bumps, out=bumps), out=bumps)
    return bumps.T  # whole columns are quickest to combine


def principal_axes(features: np.ndarray, precision: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvectors of `features @ features.T` above the precision, and the features
    in that basis. The vectors are orthogonal only to the rounding error over the precision."""
    eigenvalues, mixtures = np.linalg.eigh(features.T @ features)
    kept = np.flatnonzero(eigenvalues > precision * eigenvalues[-1])[::-1][: len(features)]
    mixtures = mixtures[:, kept].T
    sizes = np.sqrt(eigenvalues[kept, None])
    return (mixtures / sizes @ features.T).T, mixtures * sizes


def rbf_basis(x: np.ndarray, length_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the paper's W, of shape (channels, size), and the kernel's eigenvalues."""
    basis, features = principal_axes(rbf_features(x, length_scale), PRECISION)
    # The Gram matrix squares the condition number; one more pass restores orthogonality.
    correction = np.linalg.inv(np.linalg.cholesky(basis.T @ basis))
    return (correction @ basis.T).T, np.vecdot(features, features)
