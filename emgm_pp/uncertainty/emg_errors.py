"""The errors of the paper's estimator: Laplace's approximation of its posterior."""

from functools import cached_property

import numpy as np

from emgm_pp.common.activations import activation_curvature
from emgm_pp.common.outcome import Outcome, OwnValues
from emgm_pp.emg.fit import EmgEstimator
from emgm_pp.emg.m_step import ComponentSystem
from emgm_pp.emg.residuals import MixturePoints
from emgm_pp.maths.pairs import pair_products
from emgm_pp.spectra.blocks import Block
from emgm_pp.uncertainty.errors import (
    Corrected,
    Errors,
    independent_sums,
    packed,
    sharp_variance,
)


class EmgErrors(Errors):
    def __init__(self, outcome: Outcome[EmgEstimator]) -> None:
        super().__init__(outcome)
        model = outcome.estimator.model
        self._mixture = outcome.estimator.mixture
        self._activation_precision = model.priors.activation_precision
        self._basis = model.basis

        system = ComponentSystem(model, outcome.estimator.sums.curvature)
        self._precision = system.matrix(model.priors.coefficient_precision)
        self._sharp_covariance = system.sharp.covariance
        # A change of the smooth parts moves the components by this, once the sharp ones give way.
        self._transfer = np.tile(np.eye(len(self.components)), (len(self._basis), 1, 1))
        self._transfer[:, self.rank :] -= system.sharp.shear

    @cached_property
    def _covariance(self) -> np.ndarray:
        """That of all the components' coefficients, as one square matrix."""
        return np.linalg.inv(self._precision)

    def noise(self, block: Block, own: OwnValues) -> np.ndarray:
        variance = self._mixture.noise_variance(block, own.weighed_at)
        return self.scalars[0] * np.sqrt(np.broadcast_to(variance, block.y.shape))

    def noise_gain(self, block: Block, own: OwnValues) -> np.ndarray:
        law = self._mixture.noise.law
        background = own.activations @ self.components
        growth = law.variance(background + 1) / law.variance(background) - 1
        return growth * self.noise(block, own) ** 2

    def mixture(self, block: Block, own: OwnValues) -> MixturePoints:
        return self._mixture.points(block, own.weighed_at)

    def activation_curvature(self, block: Block, own: OwnValues) -> np.ndarray:
        """Return the posterior precision of the activations: (spectra, components, components)."""
        points = self.mixture(block, own)
        residual = block.y - own.activations @ self.components
        weight = points.terms(residual, self.scalars, exact=True).weight
        curvature = activation_curvature(weight, self.components, self._activation_precision)
        # With few points the true curvature can be indefinite; the EM's never is.
        failed = np.flatnonzero(np.linalg.eigvalsh(curvature)[:, 0] <= 0)
        if failed.size:
            weight = points.subset(failed).terms(residual[failed], self.scalars).weight
            curvature[failed] = activation_curvature(
                weight, self.components, self._activation_precision
            )
        return curvature

    def own_deviations(self, block: Block, own: OwnValues) -> np.ndarray:
        covariance = np.linalg.inv(self.activation_curvature(block, own))
        variance = np.maximum(packed(covariance) @ pair_products(self.components), 0)
        return np.sqrt([variance, variance])

    def corrected(self, block: Block, own: OwnValues) -> Corrected:
        background = np.maximum(own.activations @ self.components, own.lowest)
        y = block.y - background
        variance = self.noise(block, own) ** 2
        law = self._mixture.noise.law
        if law.follows_level:
            variance *= law.variance(background + np.fmax(y, 0)) / law.variance(background)
        root = np.linalg.inv(np.linalg.cholesky(self.activation_curvature(block, own))).mT
        return Corrected(
            y=y,
            variance=variance,
            peak_share=np.ones(y.shape),
            reach=np.ones((2, *y.shape)),
            shapes=self.components,
            root=root,
            own_share=np.ones(len(y)),
            activations=own.activations,
            correlation=self._mixture.noise.correlation,
        )

    def of_points(self, block: Block, own: OwnValues) -> np.ndarray:
        of_background = self.deviations(block, own)[0]
        return np.sqrt(self.corrected(block, own).variance + of_background**2)

    def component_covariance(self) -> np.ndarray:
        count = len(self.components)
        size = self._basis.shape[1]
        blocks = self._covariance.reshape(count, size, count, size)
        smooth = np.zeros_like(self._transfer)
        for first, second in zip(*np.triu_indices(count), strict=True):
            part = np.vecdot(self._basis @ blocks[first, :, second], self._basis)
            smooth[:, first, second] = part
            smooth[:, second, first] = part
        total = self._transfer @ smooth @ self._transfer.mT
        total[:, self.rank :, self.rank :] += self._sharp_covariance
        return total

    def of_components(self, corrected: Corrected, weights: np.ndarray) -> np.ndarray:
        window = corrected.window
        scales = corrected.activations[:, self.rank :]
        of_sharp = independent_sums(sharp_variance(scales, self._sharp_covariance[window]), weights)
        moved = np.einsum("sj,njk->skn", corrected.activations, self._transfer[window])
        mapping = (weights[:, :, None] * moved[:, None]) @ self._basis[window]
        mapping = mapping.reshape(*mapping.shape[:2], -1)
        return of_sharp + mapping @ self._covariance @ mapping.mT
