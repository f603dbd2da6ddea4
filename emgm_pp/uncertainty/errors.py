"""The errors of backgrounds, and of weighted sums of corrected spectra such as areas and lines.

Each estimator has its own kind: `emg_errors` and `learned_errors`. Units are the fit's.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from emgm_pp.common.outcome import Outcome, OwnValues
from emgm_pp.emg.residuals import MixturePoints
from emgm_pp.maths.pairs import pair_products, pairs_of
from emgm_pp.options import probability
from emgm_pp.spectra.blocks import Block


def normal_reach(prob: float) -> float:
    """Return how many standard deviations either way hold a normal variable with `prob`."""
    return NormalDist().inv_cdf((1 + probability("prob", prob)) / 2)


class Corrected(NamedTuple):
    """A block less its background. Each array has a row for each spectrum.

    The background's error is `reach` times a sum of `shapes`, which all spectra have, with random
    amounts whose covariance is `root @ root.T`.
    """

    y: np.ndarray  # NaN where a point is left out
    variance: np.ndarray  # of the noise, at the point's own height
    peak_share: np.ndarray
    reach: np.ndarray  # (2, spectra, channels): away from the peaks, and towards them
    shapes: np.ndarray  # (shapes, channels)
    root: np.ndarray  # (spectra, shapes, any)
    own_share: np.ndarray  # of that error's variance: what the set does not have in common
    activations: np.ndarray
    correlation: float  # how many channels' noise counts as one
    window: slice = slice(None)  # the channels that it holds

    def within(self, window: slice) -> "Corrected":
        """Return a stretch of whole spectra, for sums that are zero outside it."""
        per_channel = ("y", "variance", "peak_share", "reach", "shapes")
        parts = {name: getattr(self, name)[..., window] for name in per_channel}
        return self._replace(**parts, window=window)


class Errors(ABC):
    """Weights are (spectra or 1, sums, channels), and covariances are (spectra, sums, sums)."""

    def __init__(self, outcome: Outcome) -> None:
        self.components = outcome.components
        self.rank = outcome.rank
        self.scalars = np.array([outcome.sigma, outcome.lam, outcome.eps])

    @abstractmethod
    def noise(self, block: Block, own: OwnValues) -> np.ndarray:
        """Return its standard deviation at each point, at the level of the background."""

    @abstractmethod
    def noise_gain(self, block: Block, own: OwnValues) -> np.ndarray:
        """Return the variance that a unit of a peak's height adds at each point."""

    @abstractmethod
    def mixture(self, block: Block, own: OwnValues) -> MixturePoints:
        """Return the paper's mixture as the density of each point's residual."""

    @abstractmethod
    def corrected(self, block: Block, own: OwnValues) -> Corrected: ...

    @abstractmethod
    def own_deviations(self, block: Block, own: OwnValues) -> np.ndarray:
        """Return each background's error, given the components, as `deviations` does."""

    @abstractmethod
    def of_points(self, block: Block, own: OwnValues) -> np.ndarray:
        """Return the standard deviation of each corrected point."""

    @abstractmethod
    def component_covariance(self) -> np.ndarray:
        """Return the components' error in each channel: (channels, components, components)."""

    @abstractmethod
    def of_components(self, corrected: Corrected, weights: np.ndarray) -> np.ndarray:
        """Return what that error adds to the sums."""

    def of_blanks(self, corrected: Corrected, weights: np.ndarray) -> np.ndarray | float:
        """Return what the noise of any blanks adds, which all spectra have in common."""
        return 0.0

    def of_noise(self, corrected: Corrected, weights: np.ndarray) -> np.ndarray:
        return corrected.correlation * independent_sums(corrected.variance, weights)

    def of_background(
        self, corrected: Corrected, weights: np.ndarray, shared: bool, side: int | None = None
    ) -> np.ndarray:
        """`side` chooses one of the `reach`. Without `shared`, common errors are left out."""
        reach = corrected.reach.mean(axis=0) if side is None else corrected.reach[side]
        root = (weights * reach[:, None]) @ corrected.shapes.T @ corrected.root
        if not shared:
            return corrected.own_share[:, None, None] * root @ root.mT
        return root @ root.mT + self.of_components(corrected, weights)

    def deviations(self, block: Block, own: OwnValues) -> np.ndarray:
        """Return a background's error away from the peaks, and towards: (2, spectra, channels)."""
        of_spectrum = self.own_deviations(block, own)
        return np.sqrt(self.shared_variance(own.activations) + of_spectrum**2)

    def peak_probability(self, block: Block, own: OwnValues) -> np.ndarray:
        residual = block.y - own.activations @ self.components
        return self.mixture(block, own).peak_probability(residual, self.scalars)

    def shared_variance(self, activations: np.ndarray) -> np.ndarray:
        """Return what the components' error adds at each point: (spectra, channels)."""
        variance = pair_products(activations.T).T @ self._packed_covariance.T
        return np.maximum(variance, 0)  # with spare components, huge terms cancel in it

    @cached_property
    def _packed_covariance(self) -> np.ndarray:
        return packed(self.component_covariance())


def independent_sums(variance: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the covariance of weighted sums of independent points with this variance."""
    return (weights * variance[:, None]) @ weights.mT


def sharp_variance(scales: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return (spectra, channels), for sharp parts whose covariance is (channels, parts, parts)."""
    return np.einsum("sa,nab,sb->sn", scales, covariance, scales)


def packed(matrices: np.ndarray) -> np.ndarray:
    """Return upper triangles with doubled off-diagonals, to multiply with `pair_products`."""
    first, second, _ = pairs_of(matrices.shape[-1])
    return matrices[..., first, second] * np.where(first == second, 1, 2)
