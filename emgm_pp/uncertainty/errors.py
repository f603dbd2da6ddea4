"""The error of a background without sampling.

For independent peaks it is Laplace's approximation of the posterior. For local ones the network
gives it, since most of it is what the peaks hide, which no posterior with held terms can see.
"""

from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from emgm_pp.em.m_step import ComponentSystem
from emgm_pp.em.pointwise import Terms
from emgm_pp.em.residuals import MixturePoints
from emgm_pp.em.sweep import residual_of
from emgm_pp.maths.pairs import pair_products, pairs_of, unpack_pairs
from emgm_pp.maths.priors import damped
from emgm_pp.model.state import State
from emgm_pp.options import BAND, probability
from emgm_pp.spectra.blocks import Block


def normal_reach(prob: float) -> float:
    """Return how many standard deviations either way hold a normal variable with `prob`."""
    return NormalDist().inv_cdf((1 + probability("prob", prob)) / 2)


class SpectrumErrors:
    """The error of each spectrum's activations, given the components."""

    def __init__(self, state: State) -> None:
        estimate = state.solution.estimate
        self.mixture, self.local, self.parameters = state.mixture, state.local, estimate.mixture
        self.components = estimate.components(state.model.basis)
        self.pairs = pair_products(self.components)
        self.precision = np.diag(state.model.priors.activation_precision)

    def terms(
        self, block: Block, activations: np.ndarray, pilot: np.ndarray
    ) -> tuple[MixturePoints, np.ndarray, Terms]:
        points = self.mixture.points(block, pilot)
        residual = residual_of(block.y, activations, self.components)
        return points, residual, points.terms(residual, self.parameters, exact=True)

    def of_residuals(
        self, block: Block, activations: np.ndarray, pilot: np.ndarray
    ) -> tuple[MixturePoints, np.ndarray, np.ndarray]:
        """Return the mixture that the whole residual follows, the residual, and the scalars."""
        points = (self.local.of_residuals if self.local else self.mixture.points)(block, pilot)
        return points, residual_of(block.y, activations, self.components), self.parameters

    def peak_probability(self, block: Block, *rows: np.ndarray) -> np.ndarray:
        points, residual, scalars = self.of_residuals(block, *rows)
        return points.peak_probability(residual, scalars)

    def noise(self, block: Block, activations: np.ndarray, pilot: np.ndarray) -> np.ndarray:
        variance = self.mixture.noise_variance(block, pilot)
        return self.parameters[0] * np.sqrt(np.broadcast_to(variance, block.y.shape))

    def curvature(self, points: MixturePoints, residual: np.ndarray, terms: Terms) -> np.ndarray:
        """Return the posterior precision of the activations: (spectra, k, k)."""
        curvature = self._precision(terms)
        # With few points the true curvature can be indefinite; the EM's never is.
        failed = np.flatnonzero(np.linalg.eigvalsh(curvature)[:, 0] <= 0)
        if failed.size:
            part = points.subset(failed)
            curvature[failed] = self._precision(part.terms(residual[failed], self.parameters))
        return curvature

    def _precision(self, terms: Terms) -> np.ndarray:
        return damped(unpack_pairs(terms.weight @ self.pairs.T) + self.precision)


class ComponentErrors:
    """The error of the components, which all spectra share."""

    def __init__(self, state: State) -> None:
        model, count = state.model, len(state.solution.estimate.coefficients)
        self.basis, self.rank = model.basis, state.solution.estimate.rank
        self.system = ComponentSystem(
            model.basis, state.solution.sums.curvature, model.priors.sharp_precision
        )
        size = model.basis.shape[1]
        self.covariance = np.zeros((count, size, count, size))  # the network's band holds this
        if not state.local:
            precision = self.system.matrix(model.cells, model.priors.coefficient_precision)
            self.covariance = np.linalg.inv(precision).reshape(self.covariance.shape)
        # A change of the smooth parts moves the components by this, once the sharp ones give way.
        self.transfer = np.tile(np.eye(count), (len(self.basis), 1, 1))
        self.transfer[:, self.rank :] -= self.system.shear

    def per_channel(self) -> np.ndarray:
        """Return the components' covariance in each channel: (channels, k, k)."""
        total = np.zeros_like(self.transfer)
        if self.covariance.any():
            for first, second in zip(*np.triu_indices(len(self.covariance)), strict=True):
                part = np.vecdot(self.basis @ self.covariance[first, :, second], self.basis)
                total[:, first, second] = total[:, second, first] = part
            total = self.transfer @ total @ self.transfer.mT
        total[:, self.rank :, self.rank :] += self.system.sharp_covariance
        return total

    def of_sums(self, activations: np.ndarray, weights: np.ndarray, window: slice) -> np.ndarray:
        """Return the covariance of each background's sums, for (1 or spectra, k, window)."""
        sharp = activations[:, self.rank :]
        variance = np.einsum("sa,nab,sb->sn", sharp, self.system.sharp_covariance[window], sharp)
        total = (weights * variance[:, None]) @ weights.mT
        if self.covariance.any():
            moved = np.einsum("sj,njk->skn", activations, self.transfer[window])
            mapping = (weights[:, :, None] * moved[:, None]) @ self.basis[window]
            mapping = mapping.reshape(*mapping.shape[:2], -1)
            total += mapping @ self.covariance.reshape(mapping.shape[-1], -1) @ mapping.mT
        return total


class BackgroundErrors(SpectrumErrors):
    """All of a background's error at each point."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.of_components = ComponentErrors(state)

    @cached_property
    def _per_channel(self) -> np.ndarray:
        return packed(self.of_components.per_channel()).T

    def shared_variance(self, activations: np.ndarray) -> np.ndarray:
        # With spare components, huge terms cancel in these sums.
        return np.maximum(pair_products(activations.T).T @ self._per_channel, 0)

    def own_deviations(
        self, block: Block, activations: np.ndarray, pilot: np.ndarray
    ) -> np.ndarray:
        if self.local:
            return self.reach_of(self.local.terms(self.local.weigher.binned(block), pilot))
        covariance = np.linalg.inv(self.curvature(*self.terms(block, activations, pilot)))
        return np.sqrt([np.maximum(packed(covariance) @ self.pairs, 0)] * 2)

    def reach_of(self, terms: Any) -> np.ndarray:
        assert self.local
        band = self.local.weigher.grid.interpolated(terms.bounded_band)
        return band.swapaxes(0, 1) / normal_reach(BAND)

    def deviations(self, block: Block, activations: np.ndarray, pilot: np.ndarray) -> np.ndarray:
        """Return it away from the peaks, and towards them: (2, spectra, channels)."""
        own = self.own_deviations(block, activations, pilot)
        return np.sqrt(self.shared_variance(activations) + own**2)


def packed(matrices: np.ndarray) -> np.ndarray:
    """Return upper triangles with doubled off-diagonals, to multiply with `pair_products`."""
    first, second = pairs_of(matrices.shape[-1])[:2]
    return matrices[..., first, second] * np.where(first == second, 1, 2)
