"""The low-rank fit to what the network says of each bin: how many components, and which.

Each bin tells the background to be `target`, with the precision `weight`. Arrays may have further
axes in front, for several sets; and as in `terms`, `xp` may be PyTorch.
"""

from typing import Any, NamedTuple

import numpy as np

from emgm_pp.learned.smoothness import Space, covariance_of
from emgm_pp.maths.cells import weighted_products
from emgm_pp.maths.pairs import pair_products, pairs_of

_CLEAR = 1.8  # times what noise could give: weaker components change little, and cost much
_VAGUE = 1e-4  # the least precision of an activation, whose RMS is 1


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
    """Return a prior that suits any of these backgrounds, as (functions, functions)."""
    amplitudes = np.mean(space.details(coefficients, noise, allowed) * gains, axis=-3)
    amplitudes[..., -1, 0] += coefficients[..., 0].std(axis=-1)  # their levels differ too
    return covariance_of(amplitudes, space.kernels)


def prior_root(covariance: np.ndarray) -> np.ndarray:
    """Return its Cholesky factor. It is singular but for rounding, so its diagonal is raised."""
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
    totals = weight.sum(axis=-1, keepdims=True) + 1e-100
    of_spectrum = totals / np.exp(np.log(totals).mean(axis=-2, keepdims=True))
    of_bin = (weight / of_spectrum).mean(axis=-2, keepdims=True)
    curvature = functions * of_bin @ functions.mT

    prior = prior_root(covariance)
    data_over_prior, axes = np.linalg.eigh(prior.mT @ curvature @ prior)
    data_over_prior = np.maximum(data_over_prior, 0)
    posterior = prior @ axes / np.sqrt(1 + data_over_prior[..., None, :])  # its covariance's root
    pull = (weight * shift / of_spectrum) @ functions.mT @ posterior

    whitened = np.sqrt(of_spectrum) * (coefficients @ (curvature @ posterior) + pull)
    vectors, sizes, _ = np.linalg.svd(whitened, full_matrices=False)
    # Noise alone reaches the Marchenko-Pastur edge.
    freedom = (data_over_prior / (1 + data_over_prior)).sum(axis=-1, keepdims=True)
    edge = np.sqrt(coefficients.shape[-2]) + np.sqrt(freedom)

    activations = vectors / np.sqrt(of_spectrum)
    scale = np.sqrt(np.mean(activations**2, axis=-2, keepdims=True))
    scale *= np.where(activations.sum(axis=-2, keepdims=True) < 0, -1, 1)
    moved = np.sqrt(of_spectrum) * (coefficients + pull @ posterior.mT)
    return Directions(activations / scale, (vectors * scale).mT @ moved, sizes / edge)


def signal_shares(strengths: Any, threshold: Any, xp: Any = np) -> Any:
    """Return the share of each component that is signal; zero for one that is to be dropped."""
    noise_share = (threshold / (strengths + 1e-100)) ** 2
    return xp.clip(1 - noise_share, 0, None) * (strengths > _CLEAR)


def coefficient_curvature(functions: np.ndarray, pairs: np.ndarray, count: int) -> np.ndarray:
    """Return the data's curvature as (components, components, functions, functions).

    `pairs` is that at each point, with a row for each pair of the `count` components.
    """
    _, _, places = pairs_of(count)
    return weighted_products(functions, pairs)[places]


def whitened_curvature(roots: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """Return the posterior precision of all coefficients in units of their prior, as one matrix.

    Coefficients are `mean + roots @ standard`, with one (functions, functions) root for each
    component. In these units the prior's covariance, which is nearly singular, is never inverted.
    """
    count, size, _ = roots.shape
    blocks = roots.mT[:, None] @ curvature @ roots
    precision = blocks.swapaxes(1, 2).reshape(count * size, -1)
    precision[np.diag_indices(count * size)] += 1
    return precision


class LowRankFit(NamedTuple):
    """Weighted least squares for the components, and then for the activations."""

    weight: Any  # (spectra, bins)
    target: Any  # (spectra, bins)
    functions: Any  # (functions, bins)
    kernels: Any  # (prior terms, functions, functions)
    amplitudes: Any  # (components, prior terms, functions)
    activations: Any  # (spectra, components), which are held while the components are found
    mean: Any  # (components, functions), of the prior
    xp: Any = np

    def gradient(self, coefficients: Any) -> Any:
        """Return the data's, in the coefficients."""
        left = self.target - self.activations @ (coefficients @ self.functions)
        return self.activations.mT @ (self.weight * left) @ self.functions.mT

    def curvature(self) -> np.ndarray:
        """Likewise, as (components, components, functions, functions); for one set."""
        pairs = pair_products(self.activations.T) @ self.weight
        return coefficient_curvature(self.functions, pairs, len(self.mean))

    def best_standard(self, roots: np.ndarray) -> np.ndarray:
        """Return the best coefficients in units of the prior with these roots; for one set."""
        gradient = np.vecmat(self.gradient(self.mean), roots)
        best = np.linalg.solve(whitened_curvature(roots, self.curvature()), gradient.ravel())
        return best.reshape(self.mean.shape)

    def best_activations(self, coefficients: Any, shares: Any) -> tuple[Any, Any]:
        """Return them, and the precision of a prior that shrinks each to its share of signal."""
        xp = self.xp
        components = coefficients @ self.functions
        weighted = self.weight[..., None, :] * components[..., None, :, :]
        curvature = weighted @ components.mT[..., None, :, :]
        own_curvature = xp.einsum("...kk->...k", curvature)
        typical = xp.exp(xp.log(own_curvature + 1e-100).mean(axis=-2))
        precision = typical * (1 - shares) / (shares + 1e-9) + _VAGUE

        left = self.target - self.activations @ components
        gradient = (weighted * left[..., None, :]).sum(axis=-1)
        gradient = gradient - precision[..., None, :] * self.activations
        diagonal = precision[..., None, :] + 1e-13 * own_curvature  # a vague prior is not lost
        system = curvature + diagonal[..., None] * xp.eye(own_curvature.shape[-1])
        change = xp.linalg.solve(system, gradient[..., None])[..., 0]
        return self.activations + change, precision
