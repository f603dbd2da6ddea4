"""The M-step for the shared parameters: Newton's method on the sums of a sweep."""

from dataclasses import replace

import numpy as np

from emgm_pp.em.objective import Estimate, Model, constrain, unconstrain
from emgm_pp.em.sweep import Sums
from emgm_pp.maths.cells import Cells
from emgm_pp.maths.pairs import diagonal_of, pairs_of, unpack_pairs
from emgm_pp.maths.priors import Priors, damped


class ComponentSystem:
    """The curvature in all components, with the sharp parts eliminated channel by channel.

    The last rows of the sums have sharp parts, and the first rows have coefficients.
    """

    def __init__(self, basis: np.ndarray, pairs: np.ndarray, sharp_precision: np.ndarray) -> None:
        self.places = unpack_pairs(np.arange(len(pairs)))  # each pair of components' row
        count = len(self.places)
        rank = count - len(sharp_precision)
        coupling = pairs.T[:, self.places[rank:]]  # (channels, sharp parts, components)
        prior = sharp_precision.T[..., None] * np.eye(len(sharp_precision))
        self.basis = basis
        own = damped(coupling[..., rank:] + prior)
        self.sharp_covariance = 1 / own if count - rank <= 1 else np.linalg.inv(own)
        # How far the sharp parts give way when the smooth parts move.
        self.shear = np.einsum("nst,ntk->nsk", self.sharp_covariance, coupling)
        first, second, _ = pairs_of(count)
        self.reduced = pairs
        for part in range(count - rank):
            given_way = coupling[:, part].T[first] * self.shear[:, part].T[second]
            self.reduced = self.reduced - given_way

    def matrix(self, cells: Cells, prior: np.ndarray) -> np.ndarray:
        """Return the posterior precision of all coefficients, as one square matrix."""
        count, size, _ = prior.shape
        blocks = cells.products(self.reduced)[self.places]
        blocks[range(count), range(count)] += prior
        return damped(blocks.swapaxes(1, 2).reshape(count * size, count * size))

    def reduced_gradient(self, gradient: np.ndarray, sharp_gradient: np.ndarray) -> np.ndarray:
        """Return the data's gradient in the coefficients, with the sharp parts at their best."""
        return (gradient - np.einsum("nsk,sn->kn", self.shear, sharp_gradient)) @ self.basis

    def solve(
        self, matrix: np.ndarray, gradient: np.ndarray, sharp_gradient: np.ndarray, pull: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return Newton's steps in the coefficients and the sharp parts.

        `pull` is the prior's gradient in the coefficients; `sharp_gradient` includes its own.
        """
        pull = pull + self.reduced_gradient(gradient, sharp_gradient)[: len(pull)]
        step = np.linalg.solve(matrix, pull.ravel()).reshape(pull.shape)
        sharp_step = np.einsum("nst,tn->sn", self.sharp_covariance, sharp_gradient)
        sharp_step -= np.einsum("nsk,kn->sn", self.shear[..., : len(pull)], step @ self.basis.T)
        return step, sharp_step


def own_curvature(model: Model, pairs: np.ndarray) -> np.ndarray:
    """Return the data's curvature in each component's coefficients, the others held."""
    return model.cells.products(diagonal_of(pairs))


def shared_log_prior(priors: Priors, estimate: Estimate) -> float:
    offset = estimate.coefficients - priors.coefficient_mean
    quadratic = np.sum(priors.sharp_precision * priors.sharp_offset(estimate.sharp) ** 2)
    quadratic -= np.sum(offset * priors.pull(estimate.coefficients))
    return float(_mixture_prior_terms(priors, estimate.mixture)[0].sum() - quadratic / 2)


def mixture_system(
    priors: Priors, mixture: np.ndarray, likelihood: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return which of sigma, lam and eps are free, and the gradient and curvature in those."""
    free = np.array([prior.family != "held" for prior in priors.mixture])
    _, slope, bend = _mixture_prior_terms(priors, mixture)
    curvature = -(unpack_pairs(likelihood[5:]) + np.diag(bend))
    return free, (likelihood[2:5] + slope)[free], curvature[np.ix_(free, free)]


def shared_step(model: Model, estimate: Estimate, sums: Sums) -> Estimate:
    """Return the estimate after a Newton step in the components and in sigma, lam and eps."""
    priors = model.priors
    estimate = replace(estimate, mixture=_mixture_step(priors, estimate.mixture, sums.likelihood))
    if model.fixed_components:
        return estimate
    system = ComponentSystem(model.basis, sums.curvature, priors.sharp_precision)
    step, sharp_step = system.solve(
        system.matrix(model.cells, priors.coefficient_precision),
        sums.gradient,
        sums.gradient[estimate.rank :]
        - priors.sharp_precision * priors.sharp_offset(estimate.sharp),
        priors.pull(estimate.coefficients),
    )
    return replace(
        estimate, coefficients=estimate.coefficients + step, sharp=estimate.sharp + sharp_step
    )


def _mixture_prior_terms(priors: Priors, mixture: np.ndarray) -> np.ndarray:
    return np.transpose([p.terms(value) for p, value in zip(priors.mixture, mixture, strict=True)])


def _mixture_step(priors: Priors, mixture: np.ndarray, likelihood: np.ndarray) -> np.ndarray:
    free, gradient, curvature = mixture_system(priors, mixture, likelihood)
    if not free.any():
        return mixture
    # Away from the optimum the curvature has either sign; its size still gives an ascent.
    sizes, axes = np.linalg.eigh(curvature)
    along = axes.T @ gradient
    step = np.zeros(3)
    step[free] = axes @ (along / np.maximum(np.abs(sizes), np.abs(along) + 1e-300))
    return np.where(free, constrain(unconstrain(mixture) + step), mixture)
