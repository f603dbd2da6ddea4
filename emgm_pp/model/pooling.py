"""The low-rank fit to what the network says of each bin: how many components, and which.

Each bin tells the background to be `target`, with the precision `weight`. Arrays may have further
axes in front, for several sets; and as in `terms`, `xp` may be PyTorch.
"""

from typing import Any, NamedTuple

import numpy as np

from emgm_pp.maths.cells import weighted_products
from emgm_pp.maths.pairs import pair_products, pairs_of
from emgm_pp.model.smoothness import Space, covariance_of

_CLEAR = 1.8  # times what noise could give: weaker components change little, and cost much


class Directions(NamedTuple):
    """The principal components of the backgrounds, the strongest first."""

    activations: np.ndarray  # (spectra, components), each of unit RMS
    coefficients: np.ndarray  # (components, functions)
    strengths: np.ndarray  # over the most that noise alone would give


def typical_covariance(
    space: Space,
    coefficients: np.ndarray,
    noise: np.ndarray,
    allowed: np.ndarray,
    gains: np.ndarray,
) -> np.ndarray:
    """Return a prior that suits any of these backgrounds."""
    amplitudes = np.mean(space.details(coefficients, noise, allowed) * gains, axis=-3)
    amplitudes[..., -1, 0] += coefficients[..., 0].std(axis=-1)
    return covariance_of(amplitudes, space.kernels)


def prior_root(covariance: np.ndarray) -> np.ndarray:
    identity = np.eye(covariance.shape[-1])
    return np.linalg.cholesky(covariance * (1 + 1e-11 * identity) + 1e-12 * identity)


def principal_directions(
    coefficients: np.ndarray,
    weight: np.ndarray,
    shift: np.ndarray,
    functions: np.ndarray,
    covariance: np.ndarray,
) -> Directions:
    """Let each background move by itself, under the prior `covariance`, and decompose them.

    The weights are taken as a product of spectrum and bin, so that one solve serves all spectra.
    """
    spectra = coefficients.shape[-2]
    totals = weight.sum(axis=-1, keepdims=True) + 1e-100
    typical = np.exp(np.log(totals).mean(axis=-2, keepdims=True))
    shares = totals / typical
    curvature = functions * (weight / shares).mean(axis=-2, keepdims=True) @ functions.mT
    prior = prior_root(covariance)
    sizes, axes = np.linalg.eigh(prior.mT @ curvature @ prior)
    sizes = np.maximum(sizes, 0)
    root = prior @ axes / np.sqrt(1 + sizes[..., None, :])  # of the posterior's covariance
    pull = (weight * shift / shares) @ functions.mT @ root

    left, strengths, _ = np.linalg.svd(
        np.sqrt(shares) * (coefficients @ (curvature @ root) + pull), full_matrices=False
    )
    # Noise alone reaches the Marchenko-Pastur edge.
    edge = np.sqrt(spectra) + np.sqrt((sizes / (1 + sizes)).sum(axis=-1, keepdims=True))
    activations = left / np.sqrt(shares)
    scale = np.sqrt(np.mean(activations**2, axis=-2, keepdims=True))
    scale *= np.where(activations.sum(axis=-2, keepdims=True) < 0, -1, 1)
    moved = np.sqrt(shares) * (coefficients + pull @ root.mT)
    return Directions(activations / scale, (left * scale).mT @ moved, strengths / edge)


def signal_shares(strengths: Any, threshold: Any, xp: Any = np) -> Any:
    """Return the share of each component that is signal; zero for one that is to be dropped."""
    return xp.clip(1 - (threshold / (strengths + 1e-100)) ** 2, 0, None) * (strengths > _CLEAR)


class LowRankFit(NamedTuple):
    weight: Any  # (spectra, bins)
    target: Any
    functions: Any  # (functions, bins)
    kernels: Any  # (terms, functions, functions)
    amplitudes: Any  # (components, terms, functions)
    activations: Any  # (spectra, components)
    mean: Any  # (components, functions), of the prior
    xp: Any = np

    def gradient(self, coefficients: Any) -> Any:
        """Return the data's, in the coefficients."""
        left = self.target - self.activations @ (coefficients @ self.functions)
        return self.activations.mT @ (self.weight * left) @ self.functions.mT

    def curvature(self) -> np.ndarray:
        """Likewise, as (components, components, functions, functions); for one set."""
        blocks = weighted_products(self.functions, pair_products(self.activations.T) @ self.weight)
        return blocks[pairs_of(len(self.mean))[2]]

    def best_coefficients(self) -> np.ndarray:
        """Solve in units of the prior, whose covariance is nearly singular; for one set."""
        roots = prior_root(covariance_of(self.amplitudes, self.kernels))
        blocks = roots.mT[:, None] @ self.curvature() @ roots
        system = blocks.swapaxes(1, 2).reshape(self.mean.size, -1)
        system.flat[:: len(system) + 1] += 1
        best = np.linalg.solve(system, np.vecmat(self.gradient(self.mean), roots).ravel())
        return self.mean + np.matvec(roots, best.reshape(self.mean.shape))

    def best_activations(self, coefficients: Any, shares: Any) -> tuple[Any, Any]:
        """Return them, and the precision of a prior that shrinks each to its share of signal."""
        xp, components = self.xp, coefficients @ self.functions
        weighted = self.weight[..., None, :] * components[..., None, :, :]
        curvature = weighted @ components.mT[..., None, :, :]
        own = xp.einsum("...kk->...k", curvature)
        typical = xp.exp(xp.log(own + 1e-100).mean(axis=-2))
        precision = typical * (1 - shares) / (shares + 1e-9) + 1e-4
        left = self.target - self.activations @ components
        gradient = (weighted * left[..., None, :]).sum(axis=-1)
        gradient = gradient - precision[..., None, :] * self.activations
        diagonal = precision[..., None, :] + 1e-13 * own
        system = curvature + diagonal[..., None] * xp.eye(own.shape[-1])
        return self.activations + xp.linalg.solve(system, gradient[..., None])[..., 0], precision
