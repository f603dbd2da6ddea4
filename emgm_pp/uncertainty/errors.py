"""The error of a background without sampling: Laplace's approximation of the posterior."""

from functools import cached_property

import numpy as np

from emgm_pp.em.residuals import MixturePoints
from emgm_pp.em.steps import ComponentSystem
from emgm_pp.em.sweep import Terms, curvature_of, residual_of
from emgm_pp.maths.pairs import pair_products, pairs_of
from emgm_pp.maths.priors import damped
from emgm_pp.model.state import State
from emgm_pp.spectra.blocks import Block


class SpectrumErrors:
    """The error of each spectrum's activations, given the components."""

    def __init__(self, state: State) -> None:
        estimate = state.solution.estimate
        self.mixture, self.parameters = state.mixture, estimate.mixture
        self.components = estimate.components(state.model.basis)
        self.pairs = pair_products(self.components)
        self.precision = np.diag(state.model.priors.activation_precision)

    def terms(
        self, block: Block, activations: np.ndarray, pilot: np.ndarray
    ) -> tuple[MixturePoints, np.ndarray, Terms]:
        points = self.mixture.points(block, pilot)
        residual = residual_of(block.y, activations, self.components, points.tail)
        return points, residual, points.terms(residual, self.parameters, exact=True)

    def peak_probability(
        self, block: Block, activations: np.ndarray, pilot: np.ndarray
    ) -> np.ndarray:
        points = self.mixture.points(block, pilot)
        residual = residual_of(block.y, activations, self.components, points.tail)
        return points.peak_probability(residual, self.parameters)

    def noise(self, block: Block, activations: np.ndarray, pilot: np.ndarray) -> np.ndarray:
        variance = self.mixture.noise_variance(block, pilot)
        return self.parameters[0] * np.sqrt(np.broadcast_to(variance, block.y.shape))

    def curvature(self, points: MixturePoints, residual: np.ndarray, terms: Terms) -> np.ndarray:
        """Return the posterior precision of the activations: (spectra, k, k)."""
        curvature = self._precision(terms, points)
        # With few points the true curvature can be indefinite; the EM's never is.
        failed = np.flatnonzero(np.linalg.eigvalsh(curvature)[:, 0] <= 0)
        if failed.size:
            part = points.subset(failed)
            curvature[failed] = self._precision(part.terms(residual[failed], self.parameters), part)
        return curvature

    def _precision(self, terms: Terms, points: MixturePoints) -> np.ndarray:
        curvature = curvature_of(terms.weight, self.components, self.pairs, points.tail)
        return damped(curvature + self.precision)


class ComponentErrors:
    """The error of the components, which all spectra share."""

    def __init__(self, state: State) -> None:
        model, count = state.model, len(state.solution.estimate.coefficients)
        self.basis, self.rank = model.basis, state.solution.estimate.rank
        self.system = ComponentSystem(
            model.basis, state.solution.sums.curvature, model.priors.sharp_precision
        )
        covariance = np.linalg.inv(
            self.system.matrix(model.cells, model.priors.coefficient_precision)
        )
        size = model.basis.shape[1]
        self.covariance = covariance.reshape(count, size, count, size)
        # A change of the smooth parts moves the components by this, once the sharp ones give way.
        self.transfer = np.tile(np.eye(count), (len(self.basis), 1, 1))
        self.transfer[:, self.rank :] -= self.system.shear

    @cached_property
    def smooth_per_channel(self) -> np.ndarray:
        """The smooth parts' covariance in each channel: (channels, k, k)."""
        smooth = np.empty_like(self.transfer)
        for first, second in zip(*np.triu_indices(len(self.covariance)), strict=True):
            part = np.vecdot(self.basis @ self.covariance[first, :, second], self.basis)
            smooth[:, first, second] = smooth[:, second, first] = part
        return smooth

    def smooth_on_average(self) -> np.ndarray:
        """Return its mean over the channels, which for an orthonormal basis is a trace."""
        return np.einsum("kala->kl", self.covariance) / len(self.basis)

    def per_channel(self) -> np.ndarray:
        """Return the whole components' covariance in each channel: (channels, k, k)."""
        total = self.transfer @ self.smooth_per_channel @ self.transfer.mT
        total[:, self.rank :, self.rank :] += self.system.sharp_covariance
        return total

    def of_sum(self, weights: np.ndarray) -> np.ndarray:
        """Return the covariance of the components' weighted sums over the channels: (k, k)."""
        mapping = np.tensordot(self.transfer * weights[:, None, None], self.basis, (0, 0))
        total = np.einsum("jka,kalb,mlb->jm", mapping, self.covariance, mapping, optimize=True)
        total[self.rank :, self.rank :] += np.tensordot(weights**2, self.system.sharp_covariance, 1)
        return total


def packed(matrices: np.ndarray) -> np.ndarray:
    """Return upper triangles with doubled off-diagonals, to multiply with `pair_products`."""
    first, second = pairs_of(matrices.shape[-1])[:2]
    return matrices[..., first, second] * np.where(first == second, 1, 2)
