"""The one statement of the paper's priors, read by both the EM and the PyMC model."""

from dataclasses import dataclass, replace

import numpy as np

from emgm_pp.maths.priors import ScalarPrior, damped

_VAGUE = 100.0  # prior standard deviation of a factor, in units of its own size
_GAUGE_STIFFNESS = 100.0  # times the data's curvature


@dataclass(frozen=True)
class Priors:
    """Gaussian priors of the factors, and the priors of sigma, lam and eps."""

    coefficient_mean: np.ndarray  # (components, basis size)
    coefficient_precision: np.ndarray  # (components, basis size, basis size)
    sharp_precision: np.ndarray  # (substrates, channels), about zero
    activation_mean: np.ndarray  # (components,)
    activation_precision: np.ndarray  # independent, of the same shape
    mixture: tuple[ScalarPrior, ...]

    def pull(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the gradient of the coefficients' log prior."""
        offset = self.coefficient_mean - coefficients
        return np.einsum("kab,kb->ka", self.coefficient_precision, offset)

    def anchored(self, coefficients: np.ndarray, rank: int, curvature: np.ndarray) -> "Priors":
        """Fix the freedom (V G)(G⁻¹ U) by keeping each component's change off the smooth ones.

        `curvature` is the data's, one (basis size, basis size) matrix for each component. No
        background is ruled out, because the activations span the directions that are pinned.
        """
        means = self.coefficient_mean.copy()
        precisions = self.coefficient_precision.copy()
        for index, (metric, anchor) in enumerate(zip(curvature, coefficients, strict=True)):
            root = np.linalg.cholesky(damped(metric + precisions[index]))
            pinned = root @ np.linalg.qr(root.T @ coefficients[:rank].T)[0]
            stiffness = _GAUGE_STIFFNESS * pinned @ pinned.T
            # The mean moves so that the prior pulls at the anchor as it did before.
            pull = precisions[index] @ (means[index] - anchor)
            precisions[index] = damped(precisions[index] + stiffness)
            means[index] = anchor + np.linalg.solve(precisions[index], pull)
        return replace(self, coefficient_mean=means, coefficient_precision=precisions)


def vague_priors(
    size: float, shape: tuple[int, int], rank: int, substrate: int, mixture: tuple[ScalarPrior, ...]
) -> Priors:
    """Return the paper's flat priors, made proper; `size` bounds the data, `shape` is W's."""
    channels, basis_size = shape
    count = rank + substrate
    precision = np.full(count, 1 / ((_VAGUE * size) ** 2 * channels))
    # A substrate is free in every channel, so it has no use for a smooth part.
    precision[rank:] = 1e8
    return Priors(
        coefficient_mean=np.zeros((count, basis_size)),
        coefficient_precision=precision[:, None, None] * np.eye(basis_size),
        sharp_precision=np.full((substrate, channels), (_VAGUE * size) ** -2.0),
        activation_mean=np.zeros(count),
        activation_precision=np.full(count, _VAGUE**-2),
        mixture=mixture,
    )
